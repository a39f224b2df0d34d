/*
 * Strings in keys are UTF-8 whatever the server encoding, since a dump may be restored into a
 * database that has another.
 */
#include "key/scalar.h"

extern "C"
{
#include "catalog/pg_conversion.h"
#include "catalog/pg_namespace.h"
#include "mb/pg_wchar.h"
}

namespace qht
{
namespace
{

/* Leads a string that stays in the server encoding.  No UTF-8 holds this byte. */
constexpr char kUnconverted = '\xff';

/*
 * Converts as much of the string as has an equivalent.  This asks pg_catalog alone, where
 * pg_server_to_any() would follow search_path and fail at a character with no equivalent.
 */
char *
convert(const char *string, int length, int from, int to)
{
    const Oid function = FindDefaultConversion(PG_CATALOG_NAMESPACE, from, to);
    auto *result =
        static_cast<char *>(palloc(static_cast<size_t>(length) * MAX_CONVERSION_GROWTH + 1));

    result[0] = '\0';
    if (OidIsValid(function))
        OidFunctionCall6(function, Int32GetDatum(from), Int32GetDatum(to), CStringGetDatum(string),
                         CStringGetDatum(result), Int32GetDatum(length), BoolGetDatum(true));
    return result;
}

bool
is_ascii(const char *string, int length)
{
    return std::none_of(string, string + length, [](char c) { return IS_HIGHBIT_SET(c); });
}

} // namespace

bool
strings_are_canonical()
{
    const int encoding = GetDatabaseEncoding();

    return encoding == PG_UTF8 || encoding == PG_SQL_ASCII;
}

void
append_string(StringInfo out, const char *string, int length)
{
    if (strings_are_canonical() || is_ascii(string, length))
    {
        appendBinaryStringInfo(out, string, length);
        return;
    }

    /*
     * Some encodings have characters that Unicode lacks, or two that it counts as one.  Strings
     * that differ must stay different keys, so only one that survives the round trip is converted.
     */
    char *utf8 = convert(string, length, GetDatabaseEncoding(), PG_UTF8);
    char *back = convert(utf8, static_cast<int>(strlen(utf8)), PG_UTF8, GetDatabaseEncoding());

    if (strlen(back) == static_cast<size_t>(length) && memcmp(back, string, length) == 0)
        appendStringInfoString(out, utf8);
    else
    {
        appendStringInfoChar(out, kUnconverted);
        appendBinaryStringInfo(out, string, length);
    }
    pfree(utf8);
    pfree(back);
}

} // namespace qht
