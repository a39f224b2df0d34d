/*
 * Inside the key encoder: a tree that mirrors the key's type, so that a key costs no catalog
 * lookup.
 */
#pragma once

#include "key/key.h"
#include "key/scalar.h"

extern "C"
{
#include "utils/typcache.h"
}

namespace qht
{

struct KeyNode
{
    KindCode code;
    const ScalarType *scalar; /* NULL if the type has members */
    KeyNode *members;         /* a row's fields; one for all elements or bounds */
    int nmembers;
    FmgrInfo *output;     /* of a scalar that is encoded as its text form */
    int attribute;        /* of a field: its place in the tuple, dropped columns counted */
    TypeCacheEntry *type; /* of an array: its elements' type; of a range: its own */
    uint64 layout;        /* of a row: the type cache's name for the descriptor below */
    TupleDesc descriptor;
};

struct KeyEncoder
{
    MemoryContext context;
    KeyNode root;
    int nfields;
    bool nulls_distinct;
    bool lone_string; /* one field, of type text, varchar or citext */
    Oid plain_type;   /* the type of a lone field that may need no buffer, or InvalidOid */
    uint64_t kind;    /* 0 if it has to be worked out again */
    uint8_t integer[8];
    StringInfoData buffer; /* made at first need */
};

/*
 * Makes a row's node fit a row type.  Each row is checked, because an anonymous record names its
 * type only in its values, and a named type can be altered while an encoder lives.
 */
void plan_row(KeyEncoder *encoder, KeyNode *node, Oid type, int32 typmod);

uint64_t planned_kind(const KeyEncoder *encoder);

} // namespace qht
