/*
 * The bytes of keys that have no members.  Each function here follows the type's own equality
 * operator: it drops what that ignores, and keeps the rest.
 */
#include "key/scalar.h"

#include "core/bits.h"

#include <sys/socket.h> /* for the macros of utils/inet.h */

extern "C"
{
#include "catalog/pg_collation.h"
#include "catalog/pg_enum.h"
#include "storage/itemptr.h"
#include "utils/date.h"
#include "utils/formatting.h"
#include "utils/inet.h"
#include "utils/numeric.h"
#include "utils/syscache.h"
#include "utils/typcache.h"
#include "utils/uuid.h"
#include "utils/varbit.h"
}

namespace qht
{
namespace
{

constexpr int kLengthBytes = sizeof(uint32_t);
constexpr int64_t kCanonicalNan = 0x7ff8000000000000;

void
append_bytes(StringInfo out, const void *bytes, size_t length)
{
    appendBinaryStringInfo(out, static_cast<const char *>(bytes), static_cast<int>(length));
}

/* For a type that is passed by value on every machine. */
template <class Integer>
void
append_widened(StringInfo out, Datum value)
{
    append_integer(out, static_cast<Integer>(value), 8);
}

/* For a type of fixed length whose stored bytes are its key. */
template <size_t kLength>
void
append_stored(StringInfo out, Datum value)
{
    append_bytes(out, DatumGetPointer(value), kLength);
}

void
append_int8(StringInfo out, Datum value)
{
    append_integer(out, DatumGetInt64(value), 8);
}

void
append_xid8(StringInfo out, Datum value)
{
    const uint64 number = DatumGetUInt64(value);

    append_integer(out, number <= PG_INT64_MAX ? static_cast<int64_t>(number) : 0, 8);
    if (number > PG_INT64_MAX)
        appendStringInfo(out, UINT64_FORMAT, number);
}

void
append_char(StringInfo out, Datum value)
{
    appendStringInfoChar(out, DatumGetChar(value));
}

void
append_tid(StringInfo out, Datum value)
{
    auto *tid = reinterpret_cast<ItemPointer>(DatumGetPointer(value));

    append_integer(out, ItemPointerGetBlockNumberNoCheck(tid), 4);
    append_integer(out, ItemPointerGetOffsetNumberNoCheck(tid), 2);
}

/* To PostgreSQL the two zeros are equal, and so are all NaNs. */
void
append_double(StringInfo out, double number)
{
    int64_t bits = 0;

    if (std::isnan(number))
        bits = kCanonicalNan;
    else if (number != 0)
        memcpy(&bits, &number, sizeof(bits));
    append_integer(out, bits, 8);
}

void
append_float4(StringInfo out, Datum value)
{
    append_double(out, DatumGetFloat4(value));
}

void
append_float8(StringInfo out, Datum value)
{
    append_double(out, DatumGetFloat8(value));
}

void
append_bpchar(StringInfo out, Datum value)
{
    BpChar *string = DatumGetBpCharPP(value);
    char *data = VARDATA_ANY(string);

    append_string(out, data, bpchartruelen(data, static_cast<int>(VARSIZE_ANY_EXHDR(string))));
}

/* For name, and for a literal in ROW('a'), which keeps the type "unknown". */
void
append_cstring(StringInfo out, Datum value)
{
    const char *string = DatumGetCString(value);

    append_string(out, string, static_cast<int>(strlen(string)));
}

/* The label is the only part of an enum value that a dump keeps. */
void
append_enum(StringInfo out, Datum value)
{
    HeapTuple tuple = SearchSysCache1(ENUMOID, value);

    if (!HeapTupleIsValid(tuple))
        elog(ERROR, "cache lookup failed for enum value %u", DatumGetObjectId(value));
    append_cstring(out, NameGetDatum(&reinterpret_cast<Form_pg_enum>(GETSTRUCT(tuple))->enumlabel));
    ReleaseSysCache(tuple);
}

void
append_bytea(StringInfo out, Datum value)
{
    bytea *bytes = DatumGetByteaPP(value);

    append_bytes(out, VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes));
}

void
append_bool(StringInfo out, Datum value)
{
    append_integer(out, DatumGetBool(value) ? 1 : 0, 1);
}

void
append_timetz(StringInfo out, Datum value)
{
    const TimeTzADT *time = DatumGetTimeTzADTP(value);

    append_integer(out, time->time, 8);
    append_integer(out, time->zone, 4);
}

/* Intervals compare by length, with 30 days to a month and 24 hours to a day. */
void
append_interval(StringInfo out, Datum value)
{
    const Interval *interval = DatumGetIntervalP(value);
    int64_t days =
        int64_t{interval->month} * DAYS_PER_MONTH + interval->day + interval->time / USECS_PER_DAY;
    int64_t microseconds = interval->time % USECS_PER_DAY;

    if (microseconds < 0)
    {
        days--;
        microseconds += USECS_PER_DAY;
    }
    append_integer(out, days, 8);
    append_integer(out, microseconds, 8);
}

void
append_inet(StringInfo out, Datum value)
{
    inet *address = DatumGetInetPP(value);

    append_integer(out, ip_bits(address), 1);
    append_bytes(out, ip_addr(address), ip_addrsize(address));
}

/* Widened as the cast to macaddr8 does it. */
void
append_macaddr(StringInfo out, Datum value)
{
    const macaddr *mac = DatumGetMacaddrP(value);
    const uint8_t bytes[] = {mac->a, mac->b, mac->c, 0xff, 0xfe, mac->d, mac->e, mac->f};

    append_bytes(out, bytes, sizeof(bytes));
}

void
append_bits(StringInfo out, Datum value)
{
    VarBit *bits = DatumGetVarBitP(value);

    append_integer(out, VARBITLEN(bits), 4);
    append_bytes(out, VARBITS(bits), VARBITBYTES(bits));
}

constexpr ScalarType kScalarTypes[] = {
    {TEXTOID, KindCode::kText, append_text},
    {INT8OID, KindCode::kNumber, append_int8},
    {UUIDOID, KindCode::kUuid, append_stored<UUID_LEN>},
    {INT4OID, KindCode::kNumber, append_widened<int32>},
    {VARCHAROID, KindCode::kText, append_text},
    {INT2OID, KindCode::kNumber, append_widened<int16>},
    {NUMERICOID, KindCode::kNumber, append_numeric},
    {FLOAT4OID, KindCode::kFloat, append_float4},
    {FLOAT8OID, KindCode::kFloat, append_float8},
    {BPCHAROID, KindCode::kText, append_bpchar},
    {NAMEOID, KindCode::kText, append_cstring},
    {UNKNOWNOID, KindCode::kText, append_cstring},
    {ANYENUMOID, KindCode::kText, append_enum},
    {BYTEAOID, KindCode::kBytea, append_bytea},
    {BOOLOID, KindCode::kBoolean, append_bool},
    {DATEOID, KindCode::kDate, append_widened<int32>},
    {TIMEOID, KindCode::kTime, append_int8},
    {TIMETZOID, KindCode::kTimeTz, append_timetz},
    {TIMESTAMPOID, KindCode::kTimestamp, append_int8},
    {TIMESTAMPTZOID, KindCode::kTimestampTz, append_int8},
    {INTERVALOID, KindCode::kInterval, append_interval},
    {INETOID, KindCode::kInet, append_inet},
    {CIDROID, KindCode::kInet, append_inet},
    {MACADDROID, KindCode::kMacaddr, append_macaddr},
    {MACADDR8OID, KindCode::kMacaddr, append_stored<sizeof(macaddr8)>},
    {BITOID, KindCode::kBits, append_bits},
    {VARBITOID, KindCode::kBits, append_bits},
    {JSONBOID, KindCode::kJsonb, append_jsonb},
    {LSNOID, KindCode::kLsn, append_int8},
    {OIDOID, KindCode::kNumber, append_widened<Oid>},
    {XID8OID, KindCode::kNumber, append_xid8},
    {CHAROID, KindCode::kBytea, append_char},
    {CASHOID, KindCode::kMoney, append_int8},
    {TIDOID, KindCode::kTid, append_tid},
    {TSVECTOROID, KindCode::kTsvector, append_cstring},
};

/* We know these by the C function that compares their values in a B-tree. */
constexpr struct
{
    const char *comparison;
    ScalarType scalar;
} kExtensionTypes[] = {
    {"citext_cmp", {InvalidOid, KindCode::kCitext, append_citext}},
    {"ltree_cmp", {InvalidOid, KindCode::kLtree, append_cstring}},
    {"hstore_cmp", {InvalidOid, KindCode::kHstore, append_cstring}},
};

} // namespace

const ScalarType *
find_scalar_type(Oid type)
{
    for (const ScalarType &scalar : kScalarTypes)
        if (scalar.type == type)
            return &scalar;
    return nullptr;
}

const ScalarType *
find_extension_type(Oid type)
{
    const Oid comparison = lookup_type_cache(type, TYPECACHE_CMP_PROC)->cmp_proc;
    char *library;
    char *symbol;

    if (!OidIsValid(comparison))
        return nullptr;
    fmgr_symbol(comparison, &library, &symbol);
    for (const auto &known : kExtensionTypes)
        if (library != nullptr && strcmp(symbol, known.comparison) == 0)
            return &known.scalar;
    return nullptr;
}

void
append_text(StringInfo out, Datum value)
{
    text *string = DatumGetTextPP(value);

    append_string(out, VARDATA_ANY(string), static_cast<int>(VARSIZE_ANY_EXHDR(string)));
}

/* Like citext's own "=", this folds case by the database's collation, whatever the column's. */
void
append_citext(StringInfo out, Datum value)
{
    text *string = DatumGetTextPP(value);
    char *lower =
        str_tolower(VARDATA_ANY(string), VARSIZE_ANY_EXHDR(string), DEFAULT_COLLATION_OID);

    append_cstring(out, CStringGetDatum(lower));
    pfree(lower);
}

void
append_integer(StringInfo out, int64_t value, int width)
{
    uint8_t bytes[8];

    store<uint64_t>(bytes, value);
    append_bytes(out, bytes, width);
}

int
begin_member(StringInfo out)
{
    append_integer(out, 0, kLengthBytes);
    return out->len;
}

void
end_member(StringInfo out, int start)
{
    store<uint32_t>(reinterpret_cast<uint8_t *>(out->data) + start - kLengthBytes,
                    out->len - start);
}

/*
 * A number that a bigint could hold is encoded as one.  Any other is longer: eight zero bytes, then
 * its digits with no trailing zeros.
 */
void
append_numeric(StringInfo out, Datum value)
{
    char *digits = numeric_normalize(DatumGetNumeric(value));
    const char *end = digits + strlen(digits);
    int64_t integer = 0;
    const std::from_chars_result parsed = std::from_chars(digits, end, integer);

    if (parsed.ec == std::errc() && parsed.ptr == end)
        append_integer(out, integer, 8);
    else
    {
        append_integer(out, 0, 8);
        appendStringInfoString(out, digits);
    }
    pfree(digits);
}

} // namespace qht
