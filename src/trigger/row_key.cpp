/*
 * The key of a row.
 */
#include "trigger/row_key.h"

extern "C"
{
#include "utils/acl.h"
#include "utils/rls.h"
}

namespace qht
{

KeyEncoder *
create_row_encoder(TupleDesc columns, const Binding &binding)
{
    Oid types[kMaxKeyColumns];
    Oid collations[kMaxKeyColumns];

    for (int i = 0; i < binding.key_count; i++)
    {
        types[i] = TupleDescAttr(columns, binding.key[i] - 1)->atttypid;
        collations[i] = TupleDescAttr(columns, binding.key[i] - 1)->attcollation;
    }
    return key_encoder_create(binding.key_count, types, collations);
}

const char *
describe_row_key(const Binding &binding, HeapTuple row, TupleDesc columns)
{
    StringInfoData names;
    StringInfoData values;

    if (pg_class_aclcheck(binding.root, GetUserId(), ACL_SELECT) != ACLCHECK_OK ||
        check_enable_rls(binding.root, InvalidOid, true) == RLS_ENABLED)
        return "The key";

    initStringInfo(&names);
    initStringInfo(&values);
    for (int i = 0; i < binding.key_count; i++)
    {
        const FormData_pg_attribute *column = TupleDescAttr(columns, binding.key[i] - 1);
        const char *separator = i > 0 ? ", " : "";
        Oid output;
        bool is_varlena;
        bool is_null;

        getTypeOutputInfo(column->atttypid, &output, &is_varlena);
        appendStringInfo(&names, "%s%s", separator, quote_identifier(NameStr(column->attname)));
        appendStringInfo(
            &values, "%s%s", separator,
            OidOutputFunctionCall(output, heap_getattr(row, binding.key[i], columns, &is_null)));
    }
    return psprintf("Key (%s)=(%s)", names.data, values.data);
}

} // namespace qht
