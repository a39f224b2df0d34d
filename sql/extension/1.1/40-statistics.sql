
-- Statistics that are cheap to poll

CREATE FUNCTION qht_stat_filter(
    filter regclass,
    OUT bytes bigint, OUT keys bigint, OUT fill float8, OUT let_through bigint,
    OUT stopped bigint, OUT early_evictions bigint)
    AS 'MODULE_PATHNAME' LANGUAGE C VOLATILE STRICT PARALLEL UNSAFE COST 1000;
COMMENT ON FUNCTION qht_stat_filter(regclass) IS 'one row of qht_stat_filters';

CREATE VIEW qht_stat_filters AS
    SELECT c.oid::regclass AS filter, stat.*
    FROM pg_catalog.pg_class c, LATERAL qht_stat_filter(c.oid) stat
    WHERE c.relam = (SELECT oid FROM pg_catalog.pg_am WHERE amname = 'qht')
      AND c.relkind = 'r'
      AND pg_catalog.has_table_privilege(c.oid, 'SELECT')
      AND NOT pg_catalog.row_security_active(c.oid)
      AND NOT pg_catalog.pg_is_other_temp_schema(c.relnamespace)
      AND stat.bytes IS NOT NULL;
COMMENT ON VIEW qht_stat_filters
    IS 'size, counts and estimated keys of the filter tables that you may read';
GRANT SELECT ON qht_stat_filters TO PUBLIC;
