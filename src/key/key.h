/*
 * Keys: from SQL values to the bytes that a filter hashes.
 *
 * Within one kind of key, two values have the same bytes if and only if they are equal.  The bytes
 * depend on no setting, OID, server encoding or architecture.  They are part of the stored format,
 * and docs/keys.md specifies them.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

struct KeyEncoder;

struct Key
{
    const uint8_t *bytes;
    size_t length;
    uint64_t kind; /* never zero; keys of unlike kinds must not meet in one filter */
    Datum string;  /* the value if it is a lone text, varchar or citext, and otherwise 0 */
};

/*
 * Makes an encoder in CurrentMemoryContext, or refuses a type or collation that is unfit for a key.
 * One field is encoded as the bare value, and several as ROW(a, b, ...) is.
 *
 * With nulls_distinct, a key that is NULL or has a NULL field equals no other, and has no bytes.
 * Without, NULL is a value like any other.  A key that holds no NULL is encoded alike either way.
 */
KeyEncoder *key_encoder_create(int nfields, const Oid *types, const Oid *collations,
                               bool nulls_distinct = true);

/* An argument of a plain function or an operator; NULL if the call is neither. */
Node *argument_expression(Node *call, int argument);

/* An encoder for one argument of a call, in fn_mcxt: for the caller to keep in fn_extra. */
KeyEncoder *key_encoder_for_argument(FunctionCallInfo fcinfo, int argument);

/*
 * Returns false for a key that is never a duplicate, such as a NULL one.  The bytes last until the
 * next call or a reset of CurrentMemoryContext, where garbage may be left, and may point into the
 * values themselves.
 */
bool key_encode(KeyEncoder *encoder, const Datum *values, const bool *nulls, Key *key);

/* The same for an argument, with the encoder in *encoder, which is made at first need. */
inline bool
key_encode_argument(FunctionCallInfo fcinfo, int argument, KeyEncoder **encoder, Key *key)
{
    if (*encoder == nullptr)
        *encoder = key_encoder_for_argument(fcinfo, argument);
    return key_encode(*encoder, &fcinfo->args[argument].value, &fcinfo->args[argument].isnull, key);
}

void key_recode_string(uint64_t kind, Key *key);

/*
 * The parser turns citext into text on the way to many of our functions, and we cannot always tell.
 * So a filter that holds keys of either kind takes a key of the other as one of its own.
 */
inline void
key_adapt(uint64_t held, Key *key)
{
    if (held != key->kind && key->string != 0)
        key_recode_string(held, key);
}

[[noreturn]] void key_report_other_kind(uint64_t held, uint64_t given);

/* Raises an error unless a filter that holds keys of kind `held` (0: none yet) can take `given`. */
inline void
key_check_kind(uint64_t held, uint64_t given)
{
    if (held != given && held != 0)
        key_report_other_kind(held, given);
}

/* A kind in words, such as "(number, text[])", in CurrentMemoryContext. */
char *key_kind_name(uint64_t kind);

} // namespace qht
