/*
 * Which types make keys, and the plan for encoding one.
 */
#include "key/plan.h"

#include "pg/compat.h"

extern "C"
{
#include "catalog/pg_collation.h"
}

namespace qht
{
namespace
{

void plan(KeyEncoder *encoder, KeyNode *node, Oid type, Oid collation);

[[noreturn]] void
refuse_type(Oid type, const char *detail, const char *hint)
{
    ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                    errmsg("type %s cannot be used in a qht key", format_type_be(type)),
                    errdetail_internal("%s", detail), errhint("%s", hint)));
}

void
check_collation(Oid collation)
{
    if (OidIsValid(collation) && collation != DEFAULT_COLLATION_OID &&
        !get_collation_isdeterministic(collation))
        ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                        errmsg("nondeterministic collation \"%s\" cannot be used in a qht key",
                               get_collation_name(collation)),
                        errdetail("Which strings it counts as equal can change with its version."),
                        errhint("Normalize the key and give it another collation, as in "
                                "lower(key) COLLATE \"C\".")));
}

void
release(KeyNode *node)
{
    for (int i = 0; i < node->nmembers; i++)
        release(&node->members[i]);
    if (node->members != nullptr)
        pfree(node->members);
    if (node->output != nullptr)
        pfree(node->output);
    if (node->descriptor != nullptr)
        FreeTupleDesc(node->descriptor);
}

void
plan_member(KeyEncoder *encoder, KeyNode *node, Oid type, Oid collation)
{
    node->members = allocate<KeyNode>(encoder->context);
    node->nmembers = 1;
    plan(encoder, node->members, type, collation);
}

void
plan_array(KeyEncoder *encoder, KeyNode *node, Oid type, Oid collation)
{
    const Oid element = get_element_type(type);

    if (element == RECORDOID)
        refuse_type(type, "The elements of such an array need not be of one kind.",
                    "Cast it to an array of a named composite type.");
    node->code = KindCode::kArray;
    node->type = lookup_type_cache(element, 0);
    plan_member(encoder, node, element, collation);
}

void
plan_range(KeyEncoder *encoder, KeyNode *node, Oid type)
{
    node->code = KindCode::kRange;
    node->type = lookup_type_cache(type, TYPECACHE_RANGE_INFO);

    const Oid subtype = node->type->rngelemtype->type_id;

    if (lookup_type_cache(subtype, TYPECACHE_CMP_PROC)->cmp_proc !=
        node->type->rng_cmp_proc_finfo.fn_oid)
        refuse_type(type, "It compares its bounds with an operator class of its own.",
                    "Use its bounds as the key, as in ROW(lower(key), upper(key)).");
    plan_member(encoder, node, subtype, node->type->rng_collation);
}

void
plan_scalar(KeyEncoder *encoder, KeyNode *node, const ScalarType *scalar, Oid type, Oid collation)
{
    node->scalar = scalar;
    node->code = scalar->code;
    if (node->code == KindCode::kText || node->code == KindCode::kCitext)
        check_collation(collation);
    if (scalar->by_text_form())
    {
        Oid function;
        bool is_varlena;

        getTypeOutputInfo(type, &function, &is_varlena);
        node->output = allocate<FmgrInfo>(encoder->context);
        fmgr_info_cxt(function, node->output, encoder->context);
    }
}

void
plan(KeyEncoder *encoder, KeyNode *node, Oid type, Oid collation)
{
    check_stack_depth();
    if (const ScalarType *scalar = find_scalar_type(type); scalar != nullptr)
    {
        plan_scalar(encoder, node, scalar, type, collation);
        return;
    }

    const char category = get_typtype(type);

    if (category == TYPTYPE_DOMAIN)
        plan(encoder, node, getBaseType(type), collation);
    else if (category == TYPTYPE_ENUM)
        plan(encoder, node, ANYENUMOID, InvalidOid);
    else if (category == TYPTYPE_RANGE)
        plan_range(encoder, node, type);
    else if (const Oid range = range_type_of_multirange(type); OidIsValid(range))
    {
        plan_range(encoder, node, range);
        node->code = KindCode::kMultirange;
    }
    else if (category == TYPTYPE_COMPOSITE)
        plan_row(encoder, node, type, -1);
    else if (type == RECORDOID)
        node->code = KindCode::kRow;
    else if (type_is_array(type))
        plan_array(encoder, node, type, collation);
    else if (const ScalarType *scalar = find_extension_type(type); scalar != nullptr)
        plan_scalar(encoder, node, scalar, type, collation);
    else
        refuse_type(type,
                    "Equal values of this type cannot be promised the same hash on every server.",
                    type == JSONOID ? "Cast the key to jsonb or text."
                                    : "Cast the key to a type such as text, numeric or bytea.");
}

void
describe(const KeyNode *node, KindBuilder *kind)
{
    kind->add(node->code);
    for (int i = 0; i < node->nmembers; i++)
        describe(&node->members[i], kind);
    if (node->code == KindCode::kRow)
        kind->add(KindCode::kRowEnd);
}

} // namespace

void
plan_row(KeyEncoder *encoder, KeyNode *node, Oid type, int32 typmod)
{
    const uint64 layout = assign_record_type_identifier(type, typmod);

    if (layout == node->layout)
        return;

    KeyNode row = {};
    MemoryContext caller = MemoryContextSwitchTo(encoder->context);

    row.descriptor = lookup_rowtype_tupdesc_copy(type, typmod);
    MemoryContextSwitchTo(caller);
    row.code = KindCode::kRow;
    row.attribute = node->attribute;
    row.layout = layout;
    row.members = allocate<KeyNode>(encoder->context, row.descriptor->natts);
    for (int i = 0; i < row.descriptor->natts; i++)
    {
        const FormData_pg_attribute *field = TupleDescAttr(row.descriptor, i);

        if (field->attisdropped)
            continue;
        row.members[row.nmembers].attribute = i;
        plan(encoder, &row.members[row.nmembers++], field->atttypid, field->attcollation);
    }

    release(node);
    *node = row;
    encoder->kind = 0;
}

uint64_t
planned_kind(const KeyEncoder *encoder)
{
    KindBuilder kind;

    describe(&encoder->root, &kind);
    return kind.finish();
}

KeyEncoder *
key_encoder_create(int nfields, const Oid *types, const Oid *collations, bool nulls_distinct)
{
    auto *encoder = allocate<KeyEncoder>(CurrentMemoryContext);
    KeyNode *root = &encoder->root;

    encoder->context = CurrentMemoryContext;
    encoder->nfields = nfields;
    encoder->nulls_distinct = nulls_distinct;
    if (nfields == 1)
    {
        plan(encoder, root, types[0], collations[0]);
        if (root->scalar != nullptr && (root->code != KindCode::kText || strings_are_canonical()))
            encoder->plain_type = root->scalar->type;
        encoder->lone_string = root->scalar != nullptr && (root->scalar->append == append_text ||
                                                           root->scalar->append == append_citext);
        return encoder;
    }

    root->code = KindCode::kRow;
    root->members = allocate<KeyNode>(encoder->context, nfields);
    root->nmembers = nfields;
    for (int i = 0; i < nfields; i++)
        plan(encoder, &root->members[i], types[i], collations[i]);
    return encoder;
}

} // namespace qht
