/*
 * Building and running SQL.
 */
#include "table/sql.h"

extern "C"
{
#include "access/xact.h"
#include "utils/guc.h"
#include "utils/resowner.h"
}

namespace qht
{

const char *
qualified_name(Oid schema, const char *name)
{
    return quote_qualified_identifier(get_namespace_name_or_temp(schema), name);
}

const char *
qualified_relation_name(Oid relation)
{
    return qualified_name(get_rel_namespace(relation), get_rel_name(relation));
}

void
run_sql(const char *statement)
{
    SPI_connect();
    if (const int result = SPI_execute(statement, false, 0); result != SPI_OK_UTILITY)
        elog(ERROR, "SPI_execute failed: %s", SPI_result_code_string(result));
    SPI_finish();
}

List *
select_rows(const char *query)
{
    MemoryContext caller = CurrentMemoryContext;
    const int settings = use_portable_settings();
    List *rows = NIL;

    SPI_connect();
    if (const int result = SPI_execute(query, false, 0); result != SPI_OK_SELECT)
        elog(ERROR, "SPI_execute failed: %s", SPI_result_code_string(result));
    MemoryContextSwitchTo(caller);
    for (uint64 number = 0; number < SPI_processed; number++)
    {
        TupleDesc columns = SPI_tuptable->tupdesc;
        auto *row = allocate<const char *>(caller, columns->natts);

        for (int i = 0; i < columns->natts; i++)
            row[i] = SPI_getvalue(SPI_tuptable->vals[number], columns, i + 1);
        rows = lappend(rows, static_cast<void *>(row));
    }
    SPI_finish();
    restore_settings(settings);
    return rows;
}

const char **
select_row(const char *query)
{
    List *rows = select_rows(query);

    return rows != NIL ? static_cast<const char **>(linitial(rows)) : nullptr;
}

SPIPlanPtr
keep_query(MemoryContext context, const char *query, int count, Oid *types)
{
    auto *on_end = allocate<MemoryContextCallback>(context);

    SPI_connect();

    SPIPlanPtr plan = SPI_prepare(query, count, types);

    if (plan == nullptr || SPI_keepplan(plan) != 0)
        elog(ERROR, "SPI_prepare failed: %s", SPI_result_code_string(SPI_result));
    *on_end = {[](void *kept) { SPI_freeplan(static_cast<SPIPlanPtr>(kept)); }, plan, nullptr};
    MemoryContextRegisterResetCallback(context, on_end);
    SPI_finish();
    return plan;
}

void
set_until_restored(const char *name, const char *value)
{
    set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
}

int
use_safe_search_path()
{
    const int level = NewGUCNestLevel();

    set_until_restored("search_path", "pg_catalog, pg_temp");
    return level;
}

int
use_portable_settings()
{
    const int level = use_safe_search_path();

    set_until_restored("datestyle", "ISO");
    set_until_restored("intervalstyle", "postgres");
    set_until_restored("extra_float_digits", "3");
    return level;
}

void
restore_settings(int level)
{
    AtEOXact_GUC(false, level);
}

ErrorData *
catch_error(bool (*is_expected)(int sqlstate), void (*run)(void *argument), void *argument)
{
    MemoryContext context = CurrentMemoryContext;
    ResourceOwner owner = CurrentResourceOwner;
    ErrorData *volatile error = nullptr;

    BeginInternalSubTransaction(nullptr);
    MemoryContextSwitchTo(context);
    PG_TRY();
    {
        run(argument);
        ReleaseCurrentSubTransaction();
    }
    PG_CATCH();
    {
        MemoryContextSwitchTo(context);
        error = CopyErrorData();
        FlushErrorState();
        RollbackAndReleaseCurrentSubTransaction();
    }
    PG_END_TRY();
    MemoryContextSwitchTo(context);
    CurrentResourceOwner = owner;

    if (error != nullptr && !is_expected(error->sqlerrcode))
        ReThrowError(error);
    return error;
}

} // namespace qht
