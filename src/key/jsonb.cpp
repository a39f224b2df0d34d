/*
 * The bytes of a jsonb key.  The stored form will not do: it tells 1.0 from 1.00, and depends on
 * the byte order and the server encoding.
 */
#include "key/scalar.h"

extern "C"
{
#include "utils/jsonb.h"
}

namespace qht
{
namespace
{

struct Pair
{
    int name_start; /* in a buffer of all the names, as they go into the key */
    int name_length;
    JsonbValue value;
};

void append_value(StringInfo out, const JsonbValue *value);

void
append_member(StringInfo out, const JsonbValue *value)
{
    const int start = begin_member(out);

    append_value(out, value);
    end_member(out, start);
}

void
append_array(StringInfo out, JsonbContainer *container)
{
    JsonbIterator *iterator = JsonbIteratorInit(container);
    JsonbIteratorToken token;
    JsonbValue element;

    appendStringInfoChar(out, '[');
    while ((token = JsonbIteratorNext(&iterator, &element, true)) != WJB_DONE)
        if (token == WJB_ELEM)
            append_member(out, &element);
}

/* jsonb orders names by their bytes in the server encoding, so we sort them afresh. */
void
append_object(StringInfo out, JsonbContainer *container)
{
    const size_t count = JsonContainerSize(container);
    auto *pairs = allocate<Pair>(CurrentMemoryContext, count);
    JsonbIterator *iterator = JsonbIteratorInit(container);
    JsonbValue name;
    StringInfoData names;

    initStringInfo(&names);
    JsonbIteratorNext(&iterator, &name, true); /* WJB_BEGIN_OBJECT */
    for (size_t i = 0; i < count; i++)
    {
        JsonbIteratorNext(&iterator, &name, true);
        JsonbIteratorNext(&iterator, &pairs[i].value, true);
        pairs[i].name_start = names.len;
        append_string(&names, name.val.string.val, name.val.string.len);
        pairs[i].name_length = names.len - pairs[i].name_start;
    }
    std::sort(pairs, pairs + count,
              [&names](const Pair &a, const Pair &b)
              {
                  if (a.name_length != b.name_length)
                      return a.name_length < b.name_length;
                  return memcmp(names.data + a.name_start, names.data + b.name_start,
                                a.name_length) < 0;
              });

    appendStringInfoChar(out, '{');
    for (size_t i = 0; i < count; i++)
    {
        const int start = begin_member(out);

        appendBinaryStringInfo(out, names.data + pairs[i].name_start, pairs[i].name_length);
        end_member(out, start);
        append_member(out, &pairs[i].value);
    }
    pfree(names.data);
    pfree(pairs);
}

void
append_container(StringInfo out, JsonbContainer *container)
{
    JsonbValue scalar;

    check_stack_depth();
    if (JsonbExtractScalar(container, &scalar))
        append_value(out, &scalar);
    else if (JsonContainerIsArray(container))
        append_array(out, container);
    else
        append_object(out, container);
}

void
append_value(StringInfo out, const JsonbValue *value)
{
    CHECK_FOR_INTERRUPTS();
    switch (value->type)
    {
        case jbvNull:
            appendStringInfoChar(out, 'n');
            break;
        case jbvBool:
            appendStringInfoChar(out, value->val.boolean ? 't' : 'f');
            break;
        case jbvNumeric:
            appendStringInfoChar(out, '#');
            append_numeric(out, NumericGetDatum(value->val.numeric));
            break;
        case jbvString:
            appendStringInfoChar(out, '"');
            append_string(out, value->val.string.val, value->val.string.len);
            break;
        case jbvBinary:
            append_container(out, value->val.binary.data);
            break;
        default:
            elog(ERROR, "unexpected jsonb value type %d", value->type);
    }
}

} // namespace

void
append_jsonb(StringInfo out, Datum value)
{
    append_container(out, &DatumGetJsonbP(value)->root);
}

} // namespace qht
