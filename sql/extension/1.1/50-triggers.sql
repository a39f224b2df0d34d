
-- Attaching

-- Two forms with defaults would make every call ambiguous.  The old one is renamed and not dropped,
-- since users' objects may depend on it.
ALTER FUNCTION qht_attach(regclass, text[], bigint, interval, text, text, float8, boolean, boolean,
                          boolean, boolean, text) RENAME TO qht_attach_1_0;
COMMENT ON FUNCTION qht_attach_1_0 IS 'qht_attach with the arguments of release 1.0';

CREATE FUNCTION qht_attach(
    target regclass, key text[], capacity bigint DEFAULT 1000000, within interval DEFAULT NULL,
    on_duplicate text DEFAULT 'skip', mark_column text DEFAULT NULL, fpr float8 DEFAULT 1e-12,
    refresh boolean DEFAULT false, forget_deleted boolean DEFAULT true,
    keyed boolean DEFAULT false, backfill boolean DEFAULT true, backfill_time text DEFAULT NULL,
    predicate text DEFAULT NULL, nulls_distinct boolean DEFAULT true, time_column text DEFAULT NULL,
    name text DEFAULT NULL, divert_to regclass DEFAULT NULL, exact boolean DEFAULT false,
    unlogged boolean DEFAULT false) RETURNS regclass
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_attach
    IS 'deduplicate the rows inserted into a table; returns its new filter table';

CREATE FUNCTION qht_detach(target regclass, name text) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_detach(regclass, text) IS 'drop one of the filters of a table';

CREATE FUNCTION qht_rebuild(filter regclass) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_rebuild(regclass) IS 'make a filter agree with its table, while writers go on';

-- Without the second, a quoted name could as well be a value of type qht.
CREATE FUNCTION qht_resize(filter regclass, capacity bigint) RETURNS void
    AS 'MODULE_PATHNAME', 'qht_resize_table' LANGUAGE C VOLATILE PARALLEL UNSAFE;
CREATE FUNCTION qht_resize(filter text, capacity bigint) RETURNS void
    AS 'MODULE_PATHNAME', 'qht_resize_table' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_resize(regclass, bigint) IS 'give a filter table more room, keeping its keys';
COMMENT ON FUNCTION qht_resize(text, bigint) IS 'give a filter table more room, keeping its keys';

CREATE FUNCTION qht_column(number integer, type anyelement) RETURNS anyelement
    AS 'SELECT $2' LANGUAGE sql IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION qht_column(integer, anyelement)
    IS 'stands for a column in the trigger that defines a key; for qht_attach';

-- Following a table

CREATE FUNCTION qht_follow(relation oid, old_row tid, new_row tid) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_follow(oid, tid, tid)
    IS 'tells the filters of a table of a row that was stored or deleted; for the triggers of qht_attach';
GRANT EXECUTE ON FUNCTION qht_follow(oid, tid, tid) TO PUBLIC;

CREATE FUNCTION qht_update_triggers() RETURNS void AS 'MODULE_PATHNAME' LANGUAGE C;
SELECT qht_update_triggers();
DROP FUNCTION qht_update_triggers();

CREATE FUNCTION qht_follow_ddl() RETURNS event_trigger
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_follow_ddl() IS 'tells filters of changes to their tables';

CREATE EVENT TRIGGER qht_before_ddl ON ddl_command_start
    WHEN TAG IN ('DROP TABLE', 'DROP SCHEMA', 'DROP OWNED', 'CREATE TRIGGER')
    EXECUTE FUNCTION qht_follow_ddl();
ALTER EVENT TRIGGER qht_before_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_before_ddl IS 'forgets the keys of partitions that are being dropped';

CREATE EVENT TRIGGER qht_after_ddl ON ddl_command_end
    WHEN TAG IN ('CREATE TABLE', 'CREATE SCHEMA', 'ALTER TABLE', 'ALTER TYPE', 'CREATE FUNCTION',
                 'CREATE TRIGGER', 'DROP TRIGGER')
    EXECUTE FUNCTION qht_follow_ddl();
ALTER EVENT TRIGGER qht_after_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_after_ddl IS 'tells filters of changes to partitions, triggers and types';

-- The view

CREATE FUNCTION qht_filter_options(
    filter regclass,
    OUT predicate text, OUT nulls_distinct boolean, OUT time_column text, OUT backfill_time text,
    OUT divert_to regclass, OUT exact boolean, OUT format integer, OUT status text)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 1000;
COMMENT ON FUNCTION qht_filter_options(regclass) IS 'the last columns of a row of qht_filters';
