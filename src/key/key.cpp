/*
 * Encoding a key by its plan.
 */
#include "pg/compat.h"
#include "key/plan.h"

#include "core/bits.h"

extern "C"
{
#include "utils/array.h"
#include "utils/uuid.h"
}

namespace qht
{
namespace
{

/* In place of a member's length, this marks a NULL. */
constexpr int kNullMember = -1;

/* A lone NULL, where NULLs are not distinct.  Only a bytea can have the same bytes. */
constexpr uint8_t kLoneNull[] = {0xff, 0xff, 0xff, 0xff, 0x00, 0x9b, 0x3e, 0xd1, 0x57, 0xa2, 0x6c,
                                 0x08, 0xf4, 0x71, 0xc9, 0x2d, 0xe6, 0x15, 0x8a, 0xb3, 0x40};

/* The append functions return false if they meet a NULL field and NULLs are distinct. */
bool append(KeyEncoder *encoder, KeyNode *node, Datum value);

bool
append_member(KeyEncoder *encoder, KeyNode *node, Datum value)
{
    const int start = begin_member(&encoder->buffer);

    if (!append(encoder, node, value))
        return false;
    end_member(&encoder->buffer, start);
    return true;
}

bool
append_field(KeyEncoder *encoder, KeyNode *node, Datum value, bool null)
{
    if (!null)
        return append_member(encoder, node, value);
    append_integer(&encoder->buffer, kNullMember, 4);
    return !encoder->nulls_distinct;
}

bool
append_row(KeyEncoder *encoder, KeyNode *node, Datum value)
{
    HeapTupleData tuple = {};

    tuple.t_data = DatumGetHeapTupleHeader(value);
    tuple.t_len = HeapTupleHeaderGetDatumLength(tuple.t_data);
    plan_row(encoder, node, HeapTupleHeaderGetTypeId(tuple.t_data),
             HeapTupleHeaderGetTypMod(tuple.t_data));

    for (int i = 0; i < node->nmembers; i++)
    {
        KeyNode *member = &node->members[i];
        bool null;
        const Datum field = heap_getattr(&tuple, member->attribute + 1, node->descriptor, &null);

        if (!append_field(encoder, member, field, null))
            return false;
    }
    return true;
}

/* As for = and a unique index, the bounds count, and one NULL element equals another. */
bool
append_array(KeyEncoder *encoder, KeyNode *node, Datum value)
{
    StringInfo out = &encoder->buffer;
    ArrayType *array = DatumGetArrayTypeP(value);
    ArrayMetaState layout = {};
    Datum element;
    bool null;

    append_integer(out, ARR_NDIM(array), 1);
    for (int i = 0; i < ARR_NDIM(array); i++)
    {
        append_integer(out, ARR_DIMS(array)[i], 4);
        append_integer(out, ARR_LBOUND(array)[i], 4);
    }

    layout.element_type = ARR_ELEMTYPE(array);
    layout.typlen = node->type->typlen;
    layout.typbyval = node->type->typbyval;
    layout.typalign = node->type->typalign;

    ArrayIterator iterator = array_create_iterator(array, 0, &layout);

    while (array_iterate(iterator, &element, &null))
    {
        CHECK_FOR_INTERRUPTS();
        if (null)
            append_integer(out, kNullMember, 4);
        else if (!append_member(encoder, node->members, element))
            return false;
    }
    array_free_iterator(iterator);
    return true;
}

bool
append_range(KeyEncoder *encoder, KeyNode *node, Datum value)
{
    RangeBound bounds[2];
    bool empty;

    range_deserialize(node->type, DatumGetRangeTypeP(value), &bounds[0], &bounds[1], &empty);
    if (empty)
        return true;
    for (const RangeBound &bound : bounds)
    {
        if (bound.infinite)
        {
            appendStringInfoChar(&encoder->buffer, '*');
            continue;
        }
        appendStringInfoChar(&encoder->buffer, bound.inclusive ? '[' : '(');
        if (!append_member(encoder, node->members, bound.val))
            return false;
    }
    return true;
}

/* Its ranges are in order, apart and never empty, so one after another they say all. */
bool
append_multirange(KeyEncoder *encoder, KeyNode *node, Datum value)
{
    int32 count;
    RangeType **ranges = ranges_of_multirange(node->type, value, &count);

    for (int32 i = 0; i < count; i++)
    {
        CHECK_FOR_INTERRUPTS();
        if (!append_range(encoder, node, PointerGetDatum(ranges[i])))
            return false;
    }
    return true;
}

bool
append(KeyEncoder *encoder, KeyNode *node, Datum value)
{
    if (node->scalar != nullptr)
    {
        if (node->output != nullptr)
            value = CStringGetDatum(OutputFunctionCall(node->output, value));
        node->scalar->append(&encoder->buffer, value);
        return true;
    }
    check_stack_depth();
    if (node->code == KindCode::kRow)
        return append_row(encoder, node, value);
    if (node->code == KindCode::kArray)
        return append_array(encoder, node, value);
    if (node->code == KindCode::kRange)
        return append_range(encoder, node, value);
    return append_multirange(encoder, node, value);
}

/* The commonest keys skip the buffer.  Returns false for the others. */
bool
encode_plain(KeyEncoder *encoder, Datum value, Key *key)
{
    switch (encoder->plain_type)
    {
        case TEXTOID:
        case VARCHAROID:
        case BYTEAOID:
        {
            auto *string = reinterpret_cast<varlena *>(DatumGetPointer(value));

            if (VARATT_IS_EXTERNAL(string) || VARATT_IS_COMPRESSED(string))
                string = pg_detoast_datum_packed(string);
            key->bytes = reinterpret_cast<const uint8_t *>(VARDATA_ANY(string));
            key->length = VARSIZE_ANY_EXHDR(string);
            return true;
        }
        case UUIDOID:
            key->bytes = DatumGetUUIDP(value)->data;
            key->length = UUID_LEN;
            return true;
        case INT4OID:
        case INT8OID:
            store<uint64_t>(encoder->integer, encoder->plain_type == INT4OID
                                                  ? DatumGetInt32(value)
                                                  : DatumGetInt64(value));
            key->bytes = encoder->integer;
            key->length = sizeof(encoder->integer);
            return true;
        default:
            return false;
    }
}

bool
encode_in_buffer(KeyEncoder *encoder, const Datum *values, const bool *nulls, Key *key)
{
    if (encoder->buffer.data == nullptr)
    {
        MemoryContext caller = MemoryContextSwitchTo(encoder->context);

        initStringInfo(&encoder->buffer);
        MemoryContextSwitchTo(caller);
    }
    resetStringInfo(&encoder->buffer);

    if (encoder->nfields == 1)
    {
        if (!append(encoder, &encoder->root, values[0]))
            return false;
    }
    else
        for (int i = 0; i < encoder->nfields; i++)
            if (!append_field(encoder, &encoder->root.members[i], values[i], nulls[i]))
                return false;

    key->bytes = reinterpret_cast<const uint8_t *>(encoder->buffer.data);
    key->length = encoder->buffer.len;
    return true;
}

} // namespace

bool
key_encode(KeyEncoder *encoder, const Datum *values, const bool *nulls, Key *key)
{
    key->string = 0;
    if (encoder->nfields == 1 && nulls[0])
    {
        if (encoder->nulls_distinct)
            return false;
        key->bytes = kLoneNull;
        key->length = sizeof(kLoneNull);
    }
    else
    {
        if (!encode_plain(encoder, values[0], key) &&
            !encode_in_buffer(encoder, values, nulls, key))
            return false;

        /* The one value that could be taken for a NULL is let through instead. */
        if (!encoder->nulls_distinct && key->length == sizeof(kLoneNull) &&
            memcmp(key->bytes, kLoneNull, sizeof(kLoneNull)) == 0)
            return false;
        if (encoder->lone_string)
            key->string = values[0];
    }

    if (encoder->kind == 0)
        encoder->kind = planned_kind(encoder);
    key->kind = encoder->kind;
    return true;
}

/* A kind of one code is packed as that code. */
void
key_recode_string(uint64_t kind, Key *key)
{
    StringInfoData out;

    if (kind != static_cast<uint64_t>(KindCode::kText) &&
        kind != static_cast<uint64_t>(KindCode::kCitext))
        return;
    initStringInfo(&out);
    (kind == static_cast<uint64_t>(KindCode::kText) ? append_text : append_citext)(&out,
                                                                                   key->string);
    key->bytes = reinterpret_cast<const uint8_t *>(out.data);
    key->length = out.len;
    key->kind = kind;
}

} // namespace qht
