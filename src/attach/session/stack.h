/*
 * A stack of plain structs that lasts until the end of the transaction.
 */
#pragma once

#include "pg/pg.h"

namespace qht
{

/* Starts as zeros.  Its owner sets it to zeros again when the transaction ends. */
template <class T>
struct TransactionStack
{
    T *items;
    size_t size;
    size_t room;

    T *begin() const { return items; }
    T *end() const { return items + size; }
    T &top() const { return items[size - 1]; }

    void push(const T &item)
    {
        if (size == room)
        {
            const size_t more = std::max<size_t>(8, 2 * room);

            items = static_cast<T *>(
                items == nullptr ? MemoryContextAlloc(TopTransactionContext, more * sizeof(T))
                                 : repalloc_huge(items, more * sizeof(T)));
            room = more;
        }
        items[size++] = item;
    }
};

} // namespace qht
