
CREATE OR REPLACE VIEW qht_filters AS
    SELECT c.oid::regclass AS filter, info.*, options.*
    FROM pg_catalog.pg_class c, LATERAL qht_filter_info(c.oid) info,
         LATERAL qht_filter_options(c.oid) options
    WHERE c.relam = (SELECT oid FROM pg_catalog.pg_am WHERE amname = 'qht')
      AND c.relkind = 'r'
      AND pg_catalog.has_table_privilege(c.oid, 'SELECT')
      AND NOT pg_catalog.row_security_active(c.oid)
      AND NOT pg_catalog.pg_is_other_temp_schema(c.relnamespace)
      AND info.capacity IS NOT NULL
    UNION ALL
    SELECT * FROM qht_distributed_filters();
