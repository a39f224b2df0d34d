/*
 * The kind of a key: its type, less the differences that do not matter to equality.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

/* These numbers are stored.  New ones go at the end. */
enum class KindCode : uint8_t
{
    kNumber = 1,
    kFloat = 2,
    kText = 3,
    kBytea = 4,
    kUuid = 5,
    kBoolean = 6,
    kDate = 7,
    kTime = 8,
    kTimeTz = 9,
    kTimestamp = 10,
    kTimestampTz = 11,
    kInterval = 12,
    kInet = 13,
    kMacaddr = 14,
    kBits = 15,
    kJsonb = 16,
    kLsn = 17,
    kArray = 18,      /* then the kind of the elements */
    kRange = 19,      /* then the kind of the bounds */
    kMultirange = 20, /* then the kind of the bounds */
    kRow = 21,        /* then the kinds of the fields, then kRowEnd */
    kRowEnd = 22,
    kCitext = 23,
    kMoney = 24,
    kTid = 25,
    kTsvector = 26,
    kLtree = 27,
    kHstore = 28,
};

/*
 * Folds a kind's codes into 64 bits.  Up to twelve are packed, so that an error can spell the kind
 * out; a longer list is hashed.
 */
class KindBuilder
{
public:
    void add(KindCode code);
    uint64_t finish() const;

private:
    uint64_t packed_ = 0;
    uint64_t hash_ = 0xcbf29ce484222325; /* FNV-1a's offset basis */
    int count_ = 0;
};

} // namespace qht
