/*
 * A qht value as a Datum, flat or expanded.
 */
#include "pg/datum.h"

#include "pg/compat.h"
#include "pg/errors.h"

extern "C"
{
#include "utils/expandeddatum.h"
}

namespace qht
{
namespace
{

struct ExpandedFilter
{
    ExpandedObjectHeader header;
    LocalFilter local;
    bool in_place; /* it was passed to us read-write */
    bool warned;
};

ExpandedFilter *
expanded_of(LocalFilter *local)
{
    return reinterpret_cast<ExpandedFilter *>(reinterpret_cast<char *>(local) -
                                              offsetof(ExpandedFilter, local));
}

/*
 * A read-write pointer ought to be proof that the value is ours to change, but it is not.  The
 * executor hands one to every reader of a column that was computed beside a set-returning function,
 * and to every reader of a parameter of EXECUTE.  So we also ask where the value lives.  One that
 * was made for the expression that we are in, or given up to it, lives in that expression's memory.
 */
bool
may_change_in_place(Datum value)
{
    if (!VARATT_IS_EXTERNAL_EXPANDED_RW(DatumGetPointer(value)))
        return false;

    MemoryContext home = MemoryContextGetParent(DatumGetEOHP(value)->eoh_context);

    return home == CurrentMemoryContext || lends_variables(home);
}

LocalFilter *
local_of(ExpandedObjectHeader *header)
{
    return &reinterpret_cast<ExpandedFilter *>(header)->local;
}

size_t
flat_size(const Filter *filter)
{
    return VARHDRSZ + qht_filter_stored_bytes(filter);
}

void
flatten(const Filter *filter, void *flat)
{
    SET_VARSIZE(flat, flat_size(filter));
    qht_filter_store(filter, reinterpret_cast<uint8_t *>(VARDATA(flat)));
}

Size
expanded_flat_size(ExpandedObjectHeader *header)
{
    return flat_size(&local_of(header)->filter);
}

void
expanded_flatten(ExpandedObjectHeader *header, void *flat, Size /*size*/)
{
    flatten(&local_of(header)->filter, flat);
}

constexpr ExpandedObjectMethods kExpandedMethods = {expanded_flat_size, expanded_flatten};

} // namespace

void
filter_from_datum(Datum value, Filter *filter)
{
    if (VARATT_IS_EXTERNAL_EXPANDED(DatumGetPointer(value)))
    {
        *filter = local_of(DatumGetEOHP(value))->filter;
        return;
    }

    const varlena *flat = PG_DETOAST_DATUM_PACKED(value);

    check_status(qht_filter_open(filter, reinterpret_cast<const uint8_t *>(VARDATA_ANY(flat)),
                                 VARSIZE_ANY_EXHDR(flat)));
}

Datum
filter_to_datum(const Filter *filter)
{
    void *flat = palloc(flat_size(filter));

    flatten(filter, flat);
    return PointerGetDatum(flat);
}

LocalFilter *
filter_begin_change(Datum value)
{
    if (may_change_in_place(value))
    {
        LocalFilter *local = local_of(DatumGetEOHP(value));

        expanded_of(local)->in_place = true;
        return local;
    }

    MemoryContext context =
        AllocSetContextCreate(CurrentMemoryContext, "expanded qht", ALLOCSET_SMALL_SIZES);
    auto *expanded = allocate<ExpandedFilter>(context);
    varlena *fetched = nullptr;
    Filter source;

    EOH_init_header(&expanded->header, &kExpandedMethods, context);

    /* Fetching a stored value makes a copy, and we need no second one. */
    if (VARATT_IS_EXTERNAL_ONDISK(DatumGetPointer(value)))
    {
        MemoryContext caller = MemoryContextSwitchTo(context);

        fetched = PG_DETOAST_DATUM(value);
        MemoryContextSwitchTo(caller);
    }
    filter_from_datum(fetched != nullptr ? PointerGetDatum(fetched) : value, &source);
    local_borrow(&expanded->local, &source, context);
    if (fetched != nullptr)
    {
        expanded->local.memory = fetched;
        qht_filter_allow_writes(&expanded->local.filter);
    }
    return &expanded->local;
}

Datum
filter_end_change(LocalFilter *local, bool single_user)
{
    ExpandedFilter *expanded = expanded_of(local);

    local_keep(local);
    return single_user || expanded->in_place ? EOHPGetRWDatum(&expanded->header)
                                             : EOHPGetRODatum(&expanded->header);
}

bool *
filter_warned(LocalFilter *local)
{
    return &expanded_of(local)->warned;
}

} // namespace qht
