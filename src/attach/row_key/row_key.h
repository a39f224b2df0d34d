/*
 * The key of a row.
 */
#pragma once

#include "core/hash.h"
#include "key/key.h"
#include "attach/catalog/definition.h"

extern "C"
{
#include "executor/spi.h"
#include "access/transam.h"
#include "nodes/execnodes.h"
}

namespace qht
{

/* A stored column, or else an expression.  A new row's generated column is its expression. */
struct RowField
{
    AttrNumber column;
    Expr *expression;
};

/* How to get a definition's key from the rows of one table, such as a partition of its target. */
struct KeyPlan
{
    Definition definition;
    MemoryContext context;
    Oid owner;
    bool runs_user_code;
    List *key; /* the definition's, with this table's column numbers */
    Node *predicate;
    AttrNumber mark;
    Oid time_type;
    int key_count;
    RowField *fields;  /* the key's, then the predicate and the time; all again for stored rows */
    TupleDesc columns; /* a copy, if any field is an expression */
    Bitmapset
        *inputs; /* the columns that the fields and the mark rest on, as pull_varattnos has it */
    KeyEncoder *encoder;

    /* Made at first need. */
    struct IndexPlan *index;
    SPIPlanPtr divert;
    struct UpdatePlan *update;

    /* The table's source in the filter, while token_epoch has this value. */
    uint32 source;
    uint64 source_epoch;

    FullTransactionId locked_by; /* the last subtransaction to lock the filter */
};

/* In CurrentMemoryContext.  Refuses a key whose type is unfit. */
KeyPlan *plan_key(Relation table, const Definition &definition);

/* A plan in use on an open table. */
struct KeyReader
{
    KeyPlan *plan;
    Relation table;
    Datum *values; /* of the fields of the row that was last read */
    bool *nulls;
    ExprState **states;
    ExprContext *row;
};

KeyReader begin_reading_keys(KeyPlan *plan, Relation table);

struct RowKey
{
    Key key;          /* its bytes last until the plan's next use */
    Hash digest;      /* identifies the key within this backend */
    TimestampTz time; /* the event time, or DT_NOEND on the server's clock */
    bool is_marked;   /* as a duplicate; such a row does not hold its key */

    bool is_same(const RowKey &other) const
    {
        return digest.low == other.digest.low && digest.high == other.digest.high &&
               time == other.time;
    }
};

/* Returns false if the row has none: for a NULL, a false predicate, or no finite event time. */
bool read_row_key(KeyReader *reader, HeapTuple row, RowKey *key);

/* The same for a row that the table holds, whose generated columns are read as they are. */
bool read_stored_key(KeyReader *reader, HeapTuple row, RowKey *key);

/* The same for one that may be older than the filter.  If an expression fails on it, it has none.
 */
bool read_old_key(KeyReader *reader, HeapTuple row, RowKey *key);

/* When the row that was last read arrived, by its time column; DT_NOEND if that is not known. */
TimestampTz time_of_row(const KeyReader &reader);

/* "Key (a, b)=(1, 2)" for the row last read, or no values for a user who may not see them. */
const char *describe_row_key(const KeyReader &reader);

/* A row with its generated columns, which a BEFORE trigger does not get. */
HeapTuple with_generated_columns(Relation table, HeapTuple row, Oid owner);

} // namespace qht
