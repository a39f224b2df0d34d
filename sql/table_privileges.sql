-- Whoever may insert into the target fires the trigger; nobody else reaches the filter.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE ROLE regress_qht_owner;
CREATE ROLE regress_qht_writer;
CREATE ROLE regress_qht_stranger;
CREATE SCHEMA table_privileges;
GRANT ALL ON SCHEMA table_privileges TO PUBLIC;
SET search_path = table_privileges, public;

-- An ordinary owner needs no further right.
SET ROLE regress_qht_owner;
CREATE TABLE t (id int, day int) PARTITION BY LIST (day);
CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
SELECT qht_attach('t', '{id}', capacity => 1000, keyed => true);
GRANT SELECT, INSERT, UPDATE, DELETE, TRUNCATE ON t TO regress_qht_writer;

-- A writer fires the trigger, in a partition of another owner too.
RESET ROLE;
CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
ALTER TABLE t2 OWNER TO regress_qht_writer;
SET ROLE regress_qht_writer;
INSERT INTO t VALUES (1, 1), (1, 2), (2, 2) RETURNING id;
UPDATE t SET day = 3 - day;
DELETE FROM t WHERE id = 2;
INSERT INTO t VALUES (1, 1), (2, 1) RETURNING id;
TRUNCATE t;
INSERT INTO t VALUES (1, 1) RETURNING id;

-- That gives no right on the filter itself.
SELECT qht_peek('t_qht', 1);
SELECT qht_seen('t_qht', 2);
SELECT qht_forget('t_qht', 1);
SELECT qht_reset('t_qht');
SELECT qht_detach('t');
TABLE t_qht;
COPY t_qht TO stdout;
INSERT INTO t_qht DEFAULT VALUES;
TRUNCATE t_qht;
SELECT filter FROM qht_filters;

-- Nor does a trigger on a table of one's own.
SET ROLE regress_qht_stranger;
SELECT qht_attach('t', '{id}');
CREATE TABLE mine (id int);
INSERT INTO mine VALUES (1);
CREATE TRIGGER dedup BEFORE INSERT OR UPDATE OR DELETE ON mine
FOR EACH ROW EXECUTE FUNCTION qht_dedup('t_qht', 'id');
CREATE TRIGGER reset AFTER TRUNCATE ON mine EXECUTE FUNCTION qht_dedup('t_qht');
INSERT INTO mine VALUES (2);
UPDATE mine SET id = 2;
DELETE FROM mine;
TRUNCATE mine;
DROP TABLE mine;

-- Nor a copy of the triggers that qht_attach makes, which anyone can read.
CREATE TABLE mine (id int, day int);
INSERT INTO mine VALUES (1);
DO $$
DECLARE
    definition text;
BEGIN
    FOR definition IN SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = 't'::regclass LOOP
        EXECUTE replace(definition, ' ON table_privileges.t ', ' ON mine ');
    END LOOP;
END $$;
INSERT INTO mine VALUES (2);
DELETE FROM mine;
TRUNCATE mine;
SELECT qht_detach('mine');
DROP TABLE mine;
SET ROLE regress_qht_owner;
SELECT qht_peek('t_qht', 1) AS kept, qht_peek('t_qht', 2) AS added;

-- The right to make triggers on the target is not a right on its filter.
CREATE TABLE open_to_triggers (id int);
GRANT INSERT, TRIGGER ON open_to_triggers TO regress_qht_stranger;
SET ROLE regress_qht_stranger;
SELECT qht_attach('open_to_triggers', '{id}');

-- Each function needs one right, and no other will do.
RESET ROLE;
CREATE FUNCTION allowed(privilege text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    call text;
    calls text[] := '{}';
BEGIN
    FOREACH call IN ARRAY ARRAY['qht_peek(f, 1)', 'qht_seen(f, 1)', 'qht_forget(f, 1)', 'qht_reset(f)'] LOOP
        BEGIN
            EXECUTE format('GRANT %s ON t_qht TO regress_qht_stranger', privilege);
            SET LOCAL ROLE regress_qht_stranger;
            EXECUTE format('SELECT %s FROM CAST(''t_qht'' AS regclass) f', call);
            RAISE 'undo';
        EXCEPTION
            WHEN raise_exception THEN calls := calls || call;
            WHEN insufficient_privilege THEN
        END;
    END LOOP;
    RETURN calls;
END $$;
SELECT privilege, allowed(privilege)
FROM unnest('{SELECT,INSERT,DELETE,TRUNCATE,UPDATE,TRIGGER,SELECT (shard)}'::text[]) privilege;

-- A right is checked at each use, not once for a plan or a transaction.
CREATE FUNCTION peek() RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN RETURN qht_peek('t_qht', 1); END $$;
BEGIN;
SELECT peek();
SET LOCAL ROLE regress_qht_stranger;
SELECT peek();
ROLLBACK;
BEGIN;
GRANT SELECT ON t_qht TO regress_qht_stranger;
SET LOCAL ROLE regress_qht_stranger;
SELECT peek(), filter FROM qht_filters;
RESET ROLE;
REVOKE SELECT ON t_qht FROM regress_qht_stranger;
SET LOCAL ROLE regress_qht_stranger;
SELECT peek();
ROLLBACK;

-- The secret is in no catalog: two keyed filters have one definition and other bytes.
SELECT qht_create_filter('k1', 100, keyed => true), qht_create_filter('k2', 100, keyed => true);
SELECT qht_seen('k1', 1), qht_seen('k2', 1);
ANALYZE k1;
SELECT count(DISTINCT pg_get_expr(adbin, adrelid)) AS definitions
FROM pg_attrdef WHERE adrelid IN ('k1'::regclass, 'k2'::regclass) AND adnum = 2;
SELECT count(*) AS statistics FROM pg_statistic WHERE starelid = 'k1'::regclass;
SELECT count(*) AS alike FROM k1, k2 WHERE k1.filter::text = k2.filter::text;

-- The filter belongs to the target's owner, whoever attaches it ...
CREATE TABLE given (id int);
ALTER TABLE given OWNER TO regress_qht_owner;
SELECT qht_attach('given', '{id}', 1000);
SELECT relowner::regrole FROM pg_class WHERE oid = 'given_qht'::regclass;

-- ... and goes on serving the target under a new owner.
ALTER TABLE given OWNER TO regress_qht_writer;
SET ROLE regress_qht_writer;
INSERT INTO given VALUES (1), (1) RETURNING id;
DROP TABLE given;
SELECT to_regclass('given_qht');

-- A writer cannot turn the filter off by posing as a restore.
BEGIN;
SET LOCAL check_function_bodies = off;
SET LOCAL row_security = off;
SELECT set_config('search_path', '', true);
UPDATE table_privileges.t SET day = 2;
UPDATE table_privileges.t SET day = 1 RETURNING id; -- a move is no new row
INSERT INTO table_privileges.t VALUES (1, 1);
ROLLBACK;

-- Backfill is not misled by row security: it sees every row, or fails.
SET ROLE regress_qht_owner;
CREATE TABLE guarded (id int);
INSERT INTO guarded VALUES (1), (2);
ALTER TABLE guarded ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
CREATE POLICY odd ON guarded USING (id % 2 = 1);
SELECT qht_attach('guarded', '{id}', 1000);
SELECT qht_peek('guarded_qht', 1) AS visible, qht_peek('guarded_qht', 2) AS hidden;

-- The error for a duplicate shows no value that its reader could not select.
CREATE TABLE strict (id int, token text DEFAULT 'hidden');
SELECT qht_attach('strict', '{token}', 1000, on_duplicate => 'error');
GRANT INSERT (id) ON strict TO regress_qht_writer;
SET ROLE regress_qht_writer;
INSERT INTO strict (id) VALUES (1), (2);

RESET ROLE;
DROP OWNED BY regress_qht_owner, regress_qht_writer, regress_qht_stranger;
DROP ROLE regress_qht_owner, regress_qht_writer, regress_qht_stranger;
SET client_min_messages = warning;
DROP SCHEMA table_privileges CASCADE;
