
-- Sources

CREATE FUNCTION qht_convert_filters() RETURNS void AS 'MODULE_PATHNAME' LANGUAGE C;
SELECT qht_convert_filters();
DROP FUNCTION qht_convert_filters();

CREATE FUNCTION qht_peek_support(internal) RETURNS internal AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION qht_peek_support(internal) IS 'planner support for qht_peek';
ALTER FUNCTION qht_peek(regclass, text) SUPPORT qht_peek_support;
ALTER FUNCTION qht_peek(regclass, anyelement) SUPPORT qht_peek_support;

-- The tags of an event trigger cannot be altered.
DROP EVENT TRIGGER qht_drop_orphans, qht_before_ddl, qht_after_ddl;

CREATE EVENT TRIGGER qht_drop_orphans ON sql_drop EXECUTE FUNCTION qht_drop_orphans();
ALTER EVENT TRIGGER qht_drop_orphans ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_drop_orphans IS 'drops the filters whose table or key has been dropped';

CREATE EVENT TRIGGER qht_before_ddl ON ddl_command_start
    WHEN TAG IN ('ALTER TABLE', 'CREATE TRIGGER')
    EXECUTE FUNCTION qht_follow_ddl();
ALTER EVENT TRIGGER qht_before_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_before_ddl IS 'makes way for a change of a key''s type, and for restored triggers';

CREATE EVENT TRIGGER qht_after_ddl ON ddl_command_end
    WHEN TAG IN ('CREATE TABLE', 'CREATE SCHEMA', 'ALTER TABLE', 'ALTER TYPE', 'CREATE FUNCTION',
                 'CREATE TRIGGER', 'ALTER TRIGGER', 'DROP TRIGGER')
    EXECUTE FUNCTION qht_follow_ddl();
ALTER EVENT TRIGGER qht_after_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER qht_after_ddl IS 'feeds filters after changes to partitions, triggers and types';
