/*
 * Packing, naming and comparing the kinds of keys.
 */
#include "key/kind.h"

#include "key/key.h"

namespace qht
{
namespace
{

constexpr int kCodeBits = 5;
constexpr uint64_t kCodeMask = (1U << kCodeBits) - 1;
constexpr int kMaxPackedCodes = 12;
constexpr uint64_t kHashedFlag = uint64_t{1} << 63;
constexpr uint64_t kFnvPrime = 0x100000001b3;

/* By KindCode.  The name of an array, a range or a multirange follows that of its members. */
constexpr const char *kNames[] = {
    "unknown", "number", "float",     "text",        "bytea",       "uuid", "boolean", "date",
    "time",    "timetz", "timestamp", "timestamptz", "interval",    "inet", "macaddr", "bit",
    "jsonb",   "pg_lsn", "[]",        " range",      " multirange", ")",    "unknown", "citext",
    "money",   "tid",    "tsvector",  "ltree",       "hstore",
};

/* Names the kind in the low bits of *codes, and shifts it out.  Any bits at all are safe. */
void
append_name(StringInfo out, uint64_t *codes)
{
    const uint64_t number = *codes & kCodeMask;
    const auto code = static_cast<KindCode>(number);

    *codes >>= kCodeBits;
    if (code == KindCode::kArray || code == KindCode::kRange || code == KindCode::kMultirange)
        append_name(out, codes);
    else if (code == KindCode::kRow)
    {
        appendStringInfoChar(out, '(');
        for (const char *separator = "";
             *codes != 0 && static_cast<KindCode>(*codes & kCodeMask) != KindCode::kRowEnd;
             separator = ", ")
        {
            appendStringInfoString(out, separator);
            append_name(out, codes);
        }
        *codes >>= kCodeBits;
    }
    appendStringInfoString(out, kNames[number < lengthof(kNames) ? number : 0]);
}

} // namespace

void
KindBuilder::add(KindCode code)
{
    const auto number = static_cast<uint64_t>(code);

    if (count_ < kMaxPackedCodes)
        packed_ |= number << (count_ * kCodeBits);
    hash_ = (hash_ ^ number) * kFnvPrime;
    count_++;
}

uint64_t
KindBuilder::finish() const
{
    return count_ <= kMaxPackedCodes ? packed_ : hash_ | kHashedFlag;
}

char *
key_kind_name(uint64_t kind)
{
    StringInfoData name;

    if ((kind & kHashedFlag) != 0)
        return psprintf("wide composite %016llx", static_cast<unsigned long long>(kind));
    initStringInfo(&name);
    append_name(&name, &kind);
    return name.data;
}

void
key_report_other_kind(uint64_t held, uint64_t given)
{
    ereport(ERROR, (errcode(ERRCODE_DATATYPE_MISMATCH),
                    errmsg("key of kind %s does not match the filter's keys of kind %s",
                           key_kind_name(given), key_kind_name(held)),
                    errdetail("The first key fixes the kind of all keys in a filter."),
                    errhint("Cast the key to the type of the keys that the filter holds.")));
}

} // namespace qht
