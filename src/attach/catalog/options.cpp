/*
 * Converting the options of qht_attach between their forms.  Each conversion goes by type.
 */
#include "attach/catalog/options.h"

#include "pg/arguments.h"
#include "pg/result_row.h"
#include "attach/catalog/columns.h"

#include <type_traits>

extern "C"
{
#include "common/shortest_dec.h"
#include "nodes/makefuncs.h"
}

namespace qht
{

namespace
{

template <class A, class B>
constexpr bool kIs = std::is_same_v<A, B>;

constexpr auto kPassOver = [](auto...) {};
constexpr const char *kActionNames[] = {"skip", "error", "mark", "divert", "update"};

List *
names_in(ArrayType *array, const char *argument)
{
    List *names = NIL;
    Datum *elements;
    bool *nulls;
    int count;

    deconstruct_array(array, TEXTOID, -1, false, TYPALIGN_INT, &elements, &nulls, &count);
    if (count == 0 || count > MaxHeapAttributeNumber || array_contains_nulls(array))
        ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                        errmsg("%s must be a list of one or more column names", argument),
                        errhint("Write, for example, '{event_id}' or '{user_id, url}'.")));
    for (int i = 0; i < count; i++)
        names = lappend(names, TextDatumGetCString(elements[i]));
    return names;
}

template <class T>
void
read_argument(FunctionCallInfo fcinfo, int number, const char *name, T *value)
{
    if constexpr (kIs<T, bool>)
        *value = DatumGetBool(required_argument(fcinfo, number, name));
    else if constexpr (kIs<T, int64>)
        *value = DatumGetInt64(required_argument(fcinfo, number, name));
    else if constexpr (kIs<T, double>)
        *value = DatumGetFloat8(required_argument(fcinfo, number, name));
    else if constexpr (kIs<T, Action>)
        *value = parse_action(TextDatumGetCString(required_argument(fcinfo, number, name)));
    else if (PG_ARGISNULL(number))
        *value = {};
    else if constexpr (kIs<T, Microseconds>)
        *value = static_cast<Microseconds>(within_from_datum(PG_GETARG_DATUM(number)));
    else if constexpr (kIs<T, Oid>)
        *value = PG_GETARG_OID(number);
    else if constexpr (kIs<T, List *>)
        *value = names_in(PG_GETARG_ARRAYTYPE_P(number), name);
    else
        *value = TextDatumGetCString(PG_GETARG_DATUM(number));
}

template <class T>
const char *
to_text(T value)
{
    if constexpr (kIs<T, bool>)
        return value ? "true" : "false";
    else if constexpr (kIs<T, int64> || kIs<T, Microseconds>)
        return psprintf(INT64_FORMAT, static_cast<int64>(value));
    else if constexpr (kIs<T, double>)
        return double_to_shortest_decimal(value);
    else if constexpr (kIs<T, Action>)
        return kActionNames[static_cast<int>(value)];
    else
        return value;
}

template <class T>
void
from_text(const char *text, T *value)
{
    if constexpr (kIs<T, bool>)
        *value = DatumGetBool(DirectFunctionCall1(boolin, CStringGetDatum(text)));
    else if constexpr (kIs<T, int64> || kIs<T, Microseconds>)
        *value = static_cast<T>(DatumGetInt64(DirectFunctionCall1(int8in, CStringGetDatum(text))));
    else if constexpr (kIs<T, double>)
        *value = DatumGetFloat8(DirectFunctionCall1(float8in, CStringGetDatum(text)));
    else if constexpr (kIs<T, Action>)
        *value = parse_action(text);
    else
        *value = text;
}

template <class T>
List *
to_nodes(Oid target, T value)
{
    if (!value)
        return NIL;
    if constexpr (kIs<T, AttrNumber>)
        return lappend(NIL, makeVar(1, value, get_atttype(target, value), -1, InvalidOid, 0));
    else if constexpr (kIs<T, Oid>)
        return lappend(NIL, makeConst(REGCLASSOID, -1, InvalidOid, sizeof(Oid),
                                      ObjectIdGetDatum(value), false, true));
    else if constexpr (kIs<T, Node *>)
        return lappend(NIL, value);
    else
        return value;
}

/* Returns false if the node is unfit. */
template <class T>
bool
from_node(Node *node, T *value)
{
    if constexpr (kIs<T, AttrNumber>)
        *value = IsA(node, Var) ? castNode(Var, node)->varattno : InvalidAttrNumber;
    else if constexpr (kIs<T, Oid>)
        *value = relation_constant(node);
    else if constexpr (kIs<T, Node *>)
        *value = node;
    else
        *value = lappend(*value, node);
    return *value;
}

template <class T, class Argument>
void
to_argument(Oid target, T value, Argument *argument)
{
    if (!value)
        return;
    if constexpr (kIs<T, AttrNumber>)
        *argument = get_attname(target, value, false);
    else if constexpr (kIs<T, Oid>)
        *argument = value;
    else if constexpr (kIs<T, Node *>)
        *argument = deparse_for(target, value);
    else
    {
        for (Node *element : each<Node>(value))
            *argument = lappend(*argument, pstrdup(key_element_text(target, element)));
    }
}

/* Calls visit(name, value) for the rules, and as asked for the settings and the references. */
template <bool kReferences, class Arguments, class Visit>
void
for_each_argument(Arguments *arguments, bool with_settings, Visit visit)
{
    const auto any = [&](const char *name, auto argument, auto...)
    { visit(name, &(arguments->*argument)); };
    const auto setting = [&](const char *name, auto argument)
    {
        if (with_settings)
            any(name, argument);
    };

    if constexpr (kReferences)
        for_each_option(setting, any, any);
    else
        for_each_option(setting, any, kPassOver);
}

} // namespace

Action
parse_action(const char *name)
{
    for (size_t i = 0; i < lengthof(kActionNames); i++)
    {
        if (pg_strcasecmp(name, kActionNames[i]) == 0)
            return static_cast<Action>(i);
    }
    ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("invalid value for on_duplicate: \"%s\"", name),
                    errhint("Use \"skip\", \"error\", \"mark\", \"divert\" or \"update\".")));
    pg_unreachable();
}

AttachArguments
read_attach_arguments(FunctionCallInfo fcinfo)
{
    AttachArguments arguments = {DatumGetObjectId(required_argument(fcinfo, 0, "target"))};
    int number = 0;

    required_argument(fcinfo, 1, "key");
    for_each_argument<true>(&arguments, true,
                            [&](const char *name, auto *value)
                            {
                                if (++number < PG_NARGS())
                                    read_argument(fcinfo, number, name, value);
                            });
    return arguments;
}

const char *
options_text(const AttachArguments &arguments, bool with_settings)
{
    StringInfoData text;
    const AttachArguments defaults;
    const auto add = [&](const char *name, auto argument, bool is_needed)
    {
        if (const char *shown = to_text(arguments.*argument); shown != nullptr && is_needed)
            appendStringInfo(&text, "%s%s", text.len > 0 ? ", " : "",
                             quote_literal_cstr(psprintf("%s=%s", name, shown)));
    };

    /* The server copies a definition's arguments for each statement, so it has few. */
    initStringInfo(&text);
    for_each_option([&](const char *name, auto argument) { add(name, argument, with_settings); },
                    [&](const char *name, auto argument, auto)
                    {
                        add(name, argument,
                            with_settings || text.len == 0 ||
                                arguments.*argument != defaults.*argument);
                    },
                    kPassOver);
    return text.data;
}

const char *
stored_option(const Trigger &trigger, const char *name, const char *otherwise)
{
    const size_t length = strlen(name);

    for (int i = trigger.tgnargs - 1; i >= 0; i--)
    {
        if (strncmp(trigger.tgargs[i], name, length) == 0 && trigger.tgargs[i][length] == '=')
            return trigger.tgargs[i] + length + 1;
    }
    return otherwise;
}

AttachArguments
stored_options(Oid target, const Trigger &trigger)
{
    AttachArguments arguments = {target};

    for_each_argument<false>(&arguments, true,
                             [&trigger](const char *name, auto *value)
                             {
                                 if (const char *text = stored_option(trigger, name))
                                     from_text(text, value);
                             });
    return arguments;
}

KeptOptions
rules_of(const AttachArguments &arguments)
{
    KeptOptions options = {arguments.target};

    for_each_option(
        kPassOver,
        [&](const char *, auto argument, auto member) { options.*member = arguments.*argument; },
        kPassOver);
    options.exact |= options.action == Action::Update;
    return options;
}

References
references_text(const KeptOptions &options, const char *(*deparse)(Node *, void *), void *context)
{
    References text = {"", ""};

    for_each_option(kPassOver, kPassOver,
                    [&](const char *name, auto, auto member)
                    {
                        for (Node *node : each<Node>(to_nodes(options.target, options.*member)))
                        {
                            const char *comma = text.names[0] != '\0' ? "," : "";

                            text = {psprintf("%s%s%s", text.names, comma, name),
                                    psprintf("%s%s%s", text.values, comma, deparse(node, context))};
                        }
                    });
    return text;
}

bool
add_reference(KeptOptions *options, const char *name, Node *value)
{
    bool is_fit = false;

    for_each_option(kPassOver, kPassOver,
                    [&](const char *option, auto, auto member) {
                        is_fit |=
                            strcmp(option, name) == 0 && from_node(value, &(options->*member));
                    });
    return is_fit;
}

void
describe_options(const KeptOptions &options, AttachArguments *arguments)
{
    for_each_option(
        kPassOver,
        [&](const char *, auto argument, auto member) { arguments->*argument = options.*member; },
        [&](const char *, auto argument, auto member)
        { to_argument(options.target, options.*member, &(arguments->*argument)); });

    /* One is the other's default. */
    if (arguments->time_column != nullptr)
        arguments->backfill_time = arguments->time_column;
}

void
show_options(ResultRow *row, const AttachArguments &arguments, bool with_settings)
{
    for_each_argument<true>(&arguments, with_settings,
                            [row](const char *name, const auto *value)
                            {
                                if constexpr (kIs<decltype(value), const Microseconds *>)
                                    row->set_datum(name, within_to_datum(*value), *value == 0);
                                else if constexpr (kIs<decltype(value), const Action *>)
                                    row->set(name, to_text(*value));
                                else
                                    row->set(name, *value);
                            });
}

} // namespace qht
