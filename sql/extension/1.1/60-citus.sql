
-- Distributed tables of Citus.  None of these objects needs Citus to exist.

CREATE FUNCTION qht_marker() RETURNS trigger
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_marker()
    IS 'function of the trigger that carries the arguments of qht_attach to the shards of a table';

CREATE FUNCTION qht_follow_citus() RETURNS event_trigger
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION qht_follow_citus() IS 'gives filters to the shards of distributed tables';

CREATE EVENT TRIGGER qht_before_citus_ddl ON ddl_command_start
    WHEN TAG IN ('CREATE TRIGGER', 'ALTER TRIGGER')
    EXECUTE FUNCTION qht_follow_citus();
ALTER EVENT TRIGGER qht_before_citus_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_before_citus_ddl IS 'keeps Citus from copying a local filter to shards';

CREATE EVENT TRIGGER qht_after_citus_ddl ON ddl_command_end
    WHEN TAG IN ('CREATE TRIGGER', 'ALTER TABLE')
    EXECUTE FUNCTION qht_follow_citus();
ALTER EVENT TRIGGER qht_after_citus_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_after_citus_ddl IS 'gives a filter to each shard that Citus makes';

CREATE EVENT TRIGGER qht_after_citus_drop ON sql_drop EXECUTE FUNCTION qht_follow_citus();
ALTER EVENT TRIGGER qht_after_citus_drop ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_after_citus_drop IS 'drops the filters of a detached table''s shards';

CREATE FUNCTION qht_shard_filter(shard regclass, name text DEFAULT NULL) RETURNS regclass
    AS 'MODULE_PATHNAME' LANGUAGE C STABLE PARALLEL SAFE;
COMMENT ON FUNCTION qht_shard_filter(regclass, text)
    IS 'the filter table of a shard, on the node that holds it';

CREATE FUNCTION qht_distributed_filters(
    OUT filter regclass, OUT target regclass, OUT key text[], OUT on_duplicate text,
    OUT mark_column text, OUT forget_deleted boolean, OUT capacity bigint, OUT within interval,
    OUT fpr float8, OUT refresh boolean, OUT keyed boolean, OUT unlogged boolean, OUT bytes bigint,
    OUT keys bigint, OUT fill float8, OUT let_through bigint, OUT stopped bigint,
    OUT early_evictions bigint, OUT predicate text, OUT nulls_distinct boolean,
    OUT time_column text, OUT backfill_time text, OUT divert_to regclass, OUT exact boolean,
    OUT format integer, OUT status text) RETURNS SETOF record
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE PARALLEL UNSAFE ROWS 1;
COMMENT ON FUNCTION qht_distributed_filters() IS 'the rows of qht_filters for distributed tables';
