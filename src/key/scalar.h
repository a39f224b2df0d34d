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

    /* Is append given the result of the type's output function, in place of the value? */
    bool by_text_form() const
    {
        return code == KindCode::kTsvector || code == KindCode::kLtree || code == KindCode::kHstore;
    }
};

/* NULL for a type that is not in the table.  ANYENUMOID stands for every enum. */
const ScalarType *find_scalar_type(Oid type);

/* The same for a base type of an extension, which has no fixed OID. */
const ScalarType *find_extension_type(Oid type);

void append_integer(StringInfo out, int64_t value, int width);

/* A member of a larger key is led by its length: begin_member makes room, end_member fills it. */
int begin_member(StringInfo out);
void end_member(StringInfo out, int start);

void append_text(StringInfo out, Datum value);
void append_citext(StringInfo out, Datum value);
void append_numeric(StringInfo out, Datum value);
void append_jsonb(StringInfo out, Datum value);

/* True if strings of this database go into keys just as they are stored. */
bool strings_are_canonical();
void append_string(StringInfo out, const char *string, int length);

} // namespace qht
