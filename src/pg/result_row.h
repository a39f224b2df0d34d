/*
 * A row of a function's OUT parameters, filled in by name.  A column that is not set is NULL, and
 * one that the function lacks is passed over, so one routine serves the functions of any release.
 */
#pragma once

#include "pg/list.h"

extern "C"
{
#include "executor/spi.h"
#include "utils/array.h"
}

namespace qht
{

class ResultRow
{
public:
    explicit ResultRow(FunctionCallInfo fcinfo)
    {
        if (get_call_result_type(fcinfo, nullptr, &columns_) != TYPEFUNC_COMPOSITE)
            elog(ERROR, "return type must be a row type");
        values_ = allocate<Datum>(CurrentMemoryContext, columns_->natts);
        nulls_ = allocate<bool>(CurrentMemoryContext, columns_->natts);
        std::fill_n(nulls_, columns_->natts, true);
    }

    void set_datum(const char *column, Datum value, bool is_null = false)
    {
        if (const int number = SPI_fnumber(columns_, column); number > 0)
        {
            values_[number - 1] = value;
            nulls_[number - 1] = is_null;
        }
    }

    void set(const char *column, bool value) { set_datum(column, BoolGetDatum(value)); }
    void set(const char *column, int32 value) { set_datum(column, Int32GetDatum(value)); }
    void set(const char *column, int64 value) { set_datum(column, Int64GetDatum(value)); }
    void set(const char *column, double value) { set_datum(column, Float8GetDatum(value)); }
    void set(const char *column, Oid oid) { set_datum(column, oid, !OidIsValid(oid)); }

    /* The text is read as a value of the column's type. */
    void set(const char *column, const char *text)
    {
        const int number = SPI_fnumber(columns_, column);
        Oid input;
        Oid parameter;

        if (number <= 0 || text == nullptr)
            return;
        getTypeInputInfo(SPI_gettypeid(columns_, number), &input, &parameter);
        set_datum(column, OidInputFunctionCall(input, pstrdup(text), parameter, -1));
    }

    /* A list of C strings is a text[]. */
    void set(const char *column, const List *texts)
    {
        ArrayBuildState *array = initArrayResult(TEXTOID, CurrentMemoryContext, false);

        for (const char *text : each<char>(texts))
            accumArrayResult(array, CStringGetTextDatum(text), false, TEXTOID, array->mcontext);
        set_datum(column, makeArrayResult(array, array->mcontext), texts == NIL);
    }

    Datum datum() const
    {
        return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns_), values_, nulls_));
    }

private:
    TupleDesc columns_;
    Datum *values_;
    bool *nulls_;
};

} // namespace qht
