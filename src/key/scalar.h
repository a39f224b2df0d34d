/*
 * The bytes of keys that have no members.  Only the key encoder needs these.
 */
#pragma once

#include "key/kind.h"

namespace qht
{

struct ScalarType
{
    Oid type;
    KindCode code;
    void (*append)(StringInfo out, Datum value);
};

/* NULL for a type that is not in the table.  ANYENUMOID stands for every enum. */
const ScalarType *find_scalar_type(Oid type);

void append_integer(StringInfo out, int64_t value, int width);

/* A member of a larger key is led by its length: begin_member makes room, end_member fills it. */
int begin_member(StringInfo out);
void end_member(StringInfo out, int start);

void append_numeric(StringInfo out, Datum value);
void append_jsonb(StringInfo out, Datum value);

/* True if strings of this database go into keys just as they are stored. */
bool strings_are_canonical();
void append_string(StringInfo out, const char *string, int length);

} // namespace qht
