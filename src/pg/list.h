/*
 * PostgreSQL's lists and expression trees, with C++ types.
 */
#pragma once

#include "pg/pg.h"

extern "C"
{
#include "nodes/nodeFuncs.h"
#include "nodes/pg_list.h"
}

namespace qht
{

/* For a loop over a list of pointers that does not change meanwhile: for (T *x : each<T>(list)) */
template <class T>
class each
{
public:
    struct Iterator
    {
        const ListCell *cell;

        T *operator*() const { return static_cast<T *>(cell->ptr_value); }
        void operator++() { cell++; }
        bool operator!=(const Iterator &other) const { return cell != other.cell; }
    };

    explicit each(const List *list) : list_(list) {}
    Iterator begin() const { return {list_head(list_)}; }
    Iterator end() const { return {list_ != NIL ? list_->elements + list_->length : nullptr}; }

private:
    const List *list_;
};

template <class T>
Node *
as_node(T *node)
{
    return reinterpret_cast<Node *>(node);
}

/* Some versions declare a tree's callbacks without their arguments. */
template <class Function>
struct AnyCallback
{
    Function *function;

    template <class Other>
    operator Other *() const
    {
        return reinterpret_cast<Other *>(reinterpret_cast<void (*)()>(function));
    }
};

/* Does test(node) hold for any node of an expression, or of a list of them? */
template <class Test>
bool
any_node(Node *tree, Test test)
{
    bool (*const walk)(Node *, void *) = [](Node *node, void *context)
    { return any_node(node, *static_cast<Test *>(context)); };

    return tree != nullptr &&
           (test(tree) ||
            expression_tree_walker(tree, AnyCallback<bool(Node *, void *)>{walk}, &test));
}

/* A copy of an expression, with replace(node) for each node where that is not NULL. */
template <class Replace>
Node *
replace_nodes(Node *tree, Replace replace)
{
    Node *(*const mutate)(Node *, void *) = [](Node *node, void *context)
    { return replace_nodes(node, *static_cast<Replace *>(context)); };
    Node *replacement = tree != nullptr ? replace(tree) : nullptr;

    return replacement != nullptr
               ? replacement
               : expression_tree_mutator(tree, AnyCallback<Node *(Node *, void *)>{mutate},
                                         &replace);
}

} // namespace qht
