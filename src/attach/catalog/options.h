/*
 * The options of qht_attach.  Each is declared here alone: its argument, its place in a definition
 * and in a Citus marker, and its column in the views all follow from the list below.
 */
#pragma once

#include "pg/list.h"

extern "C"
{
#include "utils/reltrigger.h"
}

namespace qht
{

class ResultRow;

enum class Action
{
    Skip,
    Error,
    Mark,
    Divert,
    Update,
};

/* An interval, or zero for NULL. */
enum Microseconds : int64
{
};

/*
 * In the order of the function's arguments, after the target.  A new one goes last, and its default
 * is what an older function, definition or marker means by leaving it out.  There are three kinds:
 *
 *   SETTING(name, type, default)         is used up in making the filter table.
 *   RULE(name, type, default, member)    is kept in the definition as it is.
 *   REFERENCE(name, type, member, type)  names other objects, and is NULL by default.  The second
 *                                        type is that of what parse_definition() makes of it.
 */
#define QHT_OPTIONS(SETTING, RULE, REFERENCE)                                                      \
    REFERENCE(key, List *, key, List *)                                                            \
    SETTING(capacity, int64, 1000000)                                                              \
    SETTING(within, Microseconds, {})                                                              \
    RULE(on_duplicate, Action, Action::Skip, action)                                               \
    REFERENCE(mark_column, const char *, mark, AttrNumber)                                         \
    SETTING(fpr, double, 1e-12)                                                                    \
    SETTING(refresh, bool, false)                                                                  \
    RULE(forget_deleted, bool, true, forget_deleted)                                               \
    SETTING(keyed, bool, false)                                                                    \
    SETTING(backfill, bool, true)                                                                  \
    REFERENCE(backfill_time, const char *, time, AttrNumber)                                       \
    REFERENCE(predicate, const char *, predicate, Node *)                                          \
    RULE(nulls_distinct, bool, true, nulls_distinct)                                               \
    REFERENCE(time_column, const char *, event_time, AttrNumber)                                   \
    SETTING(name, const char *, nullptr)                                                           \
    REFERENCE(divert_to, Oid, divert_to, Oid)                                                      \
    RULE(exact, bool, false, exact)                                                                \
    SETTING(unlogged, bool, false)                                                                 \
    REFERENCE(update_columns, List *, update_columns, List *)

/* NOLINTBEGIN(bugprone-macro-parentheses): the parameters are types and names */
#define QHT_OMIT(...)
#define QHT_SETTING(name, type, value) type name = value;
#define QHT_RULE(name, type, value, member) type name = value;
#define QHT_REFERENCE(name, type, member, parsed) type name = {};
#define QHT_KEPT_RULE(name, type, value, member) type member = value;
#define QHT_KEPT_REFERENCE(name, type, member, parsed) parsed member = {};
#define QHT_VISIT_SETTING(name, type, value) setting(#name, &AttachArguments::name);
#define QHT_VISIT_RULE(name, type, value, member)                                                  \
    rule(#name, &AttachArguments::name, &KeptOptions::member);
#define QHT_VISIT_REFERENCE(name, type, member, parsed)                                            \
    reference(#name, &AttachArguments::name, &KeptOptions::member);
/* NOLINTEND(bugprone-macro-parentheses) */

/* A List holds C strings here, and expressions in KeptOptions. */
struct AttachArguments
{
    Oid target = InvalidOid;
    QHT_OPTIONS(QHT_SETTING, QHT_RULE, QHT_REFERENCE)
};

/* Columns are numbered as in the target, and expressions call it relation 1. */
struct KeptOptions
{
    Oid target = InvalidOid;
    QHT_OPTIONS(QHT_OMIT, QHT_KEPT_RULE, QHT_KEPT_REFERENCE)
};

/* Passes each option's name, and its members in the two structs, to the function for its kind. */
template <class Setting, class Rule, class Reference>
void for_each_option(Setting setting, Rule rule, Reference reference){
    QHT_OPTIONS(QHT_VISIT_SETTING, QHT_VISIT_RULE, QHT_VISIT_REFERENCE)}

Action parse_action(const char *name);

AttachArguments read_attach_arguments(FunctionCallInfo fcinfo);

/* Rules and settings are stored as the arguments of a trigger: 'name=value', ... */
const char *options_text(const AttachArguments &arguments, bool with_settings);
AttachArguments stored_options(Oid target, const Trigger &trigger);
const char *stored_option(const Trigger &trigger, const char *name,
                          const char *otherwise = nullptr);

/* References are stored as a list of expressions, with a list of their names beside it. */
struct References
{
    const char *names;
    const char *values;
};

References references_text(const KeptOptions &options, const char *(*deparse)(Node *, void *),
                           void *context);

/* Returns false if the name is unknown, or the value unfit. */
bool add_reference(KeptOptions *options, const char *name, Node *value);

/* Without any references. */
KeptOptions rules_of(const AttachArguments &arguments);

/* Sets the rules and the references to the arguments that would give these options again. */
void describe_options(const KeptOptions &options, AttachArguments *arguments);

void show_options(ResultRow *row, const AttachArguments &arguments, bool with_settings);

} // namespace qht
