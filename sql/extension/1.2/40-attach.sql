
-- update_columns

-- Users' grants and objects hang on the OIDs of these functions, and a second qht_attach would make
-- every call ambiguous.  So each keeps its OID, and takes on the parameters of a stand-in that has
-- one more at the end.  No command can do that, so we write to pg_proc, as the scripts of hstore and
-- pg_trgm do.  A stored call is unharmed: it holds neither the defaults nor any later column.
CREATE FUNCTION qht_attach_next(
    target regclass, key text[], capacity bigint DEFAULT 1000000, within interval DEFAULT NULL,
    on_duplicate text DEFAULT 'skip', mark_column text DEFAULT NULL, fpr float8 DEFAULT 1e-12,
    refresh boolean DEFAULT false, forget_deleted boolean DEFAULT true,
    keyed boolean DEFAULT false, backfill boolean DEFAULT true, backfill_time text DEFAULT NULL,
    predicate text DEFAULT NULL, nulls_distinct boolean DEFAULT true, time_column text DEFAULT NULL,
    name text DEFAULT NULL, divert_to regclass DEFAULT NULL, exact boolean DEFAULT false,
    unlogged boolean DEFAULT false, update_columns text[] DEFAULT NULL) RETURNS regclass
    AS 'MODULE_PATHNAME', 'qht_attach' LANGUAGE C;

CREATE FUNCTION qht_filter_options_next(
    filter regclass,
    OUT predicate text, OUT nulls_distinct boolean, OUT time_column text, OUT backfill_time text,
    OUT divert_to regclass, OUT exact boolean, OUT format integer, OUT status text,
    OUT update_columns text[])
    AS 'MODULE_PATHNAME', 'qht_filter_options' LANGUAGE C;

CREATE FUNCTION qht_distributed_filters_next(
    OUT filter regclass, OUT target regclass, OUT key text[], OUT on_duplicate text,
    OUT mark_column text, OUT forget_deleted boolean, OUT capacity bigint, OUT within interval,
    OUT fpr float8, OUT refresh boolean, OUT keyed boolean, OUT unlogged boolean, OUT bytes bigint,
    OUT keys bigint, OUT fill float8, OUT let_through bigint, OUT stopped bigint,
    OUT early_evictions bigint, OUT predicate text, OUT nulls_distinct boolean,
    OUT time_column text, OUT backfill_time text, OUT divert_to regclass, OUT exact boolean,
    OUT format integer, OUT status text, OUT update_columns text[]) RETURNS SETOF record
    AS 'MODULE_PATHNAME', 'qht_distributed_filters' LANGUAGE C;

UPDATE pg_catalog.pg_proc kept
SET (pronargs, pronargdefaults, proargtypes, proallargtypes, proargmodes, proargnames, proargdefaults) =
    (next.pronargs, next.pronargdefaults, next.proargtypes, next.proallargtypes, next.proargmodes,
     next.proargnames, next.proargdefaults)
FROM pg_catalog.pg_proc next
WHERE next.oid OPERATOR(pg_catalog.=) ANY ('{qht_attach_next, qht_filter_options_next,
                                             qht_distributed_filters_next}'::pg_catalog.regproc[])
  AND (kept.pronamespace, kept.proname, kept.probin, kept.prosrc)
      = (next.pronamespace, next.prosrc::name, next.probin, next.prosrc);

DROP FUNCTION qht_attach_next, qht_filter_options_next, qht_distributed_filters_next;

-- The script of 1.1 left the grants on qht_attach with the function that it renamed.  If it has run
-- in this very transaction, they are still what the user wants.  GRANT would not do: pg_dump would
-- take them for the extension's own, and leave them out.
DO $$
DECLARE
    source oid := 'qht_attach_1_0'::regproc;
    heir oid := oid FROM pg_catalog.pg_proc
                WHERE proname = 'qht_attach' AND probin = 'MODULE_PATHNAME'
                  AND pronamespace = (SELECT pronamespace FROM pg_catalog.pg_proc WHERE oid = source);
    here oid := oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database();
BEGIN
    IF (SELECT xmin FROM pg_catalog.pg_proc WHERE oid = source AND proacl IS NOT NULL)
       = (SELECT xmin FROM pg_catalog.pg_extension WHERE extname = 'qht')
       AND (SELECT proacl IS NULL FROM pg_catalog.pg_proc WHERE oid = heir) THEN
        UPDATE pg_catalog.pg_proc
        SET proacl = (SELECT proacl FROM pg_catalog.pg_proc WHERE oid = source) WHERE oid = heir;
        INSERT INTO pg_catalog.pg_shdepend
        SELECT dbid, classid, heir, objsubid, refclassid, refobjid, 'a' FROM pg_catalog.pg_shdepend
        WHERE (dbid, classid, objid) = (here, 'pg_catalog.pg_proc'::regclass::oid, source)
          AND refobjid <> (SELECT proowner FROM pg_catalog.pg_proc WHERE oid = heir);
    END IF;
END $$;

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
