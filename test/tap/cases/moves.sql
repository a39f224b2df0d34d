-- Stored rows that are put back by INSERT.  The table rightly holds key 1 twice.
CREATE TABLE t (id int, note text, again boolean);
INSERT INTO t VALUES (1, 'a'), (1, 'b'), (2, 'c');
ALTER TABLE t OWNER TO keeper;
GRANT ALL ON t TO stranger;
CREATE PROCEDURE take_out() LANGUAGE plpgsql
AS $$ BEGIN CREATE TEMP TABLE held ON COMMIT DROP AS TABLE t; DELETE FROM t; END $$;

-- Case: deleted rows come back, as often as they were deleted
SELECT qht_attach('t', '{id}', 1000);
BEGIN;
CALL take_out();
INSERT INTO t TABLE held RETURNING note;  --> a b c
INSERT INTO t TABLE held RETURNING note;  --> nothing
COMMIT;
SELECT stopped();  --> 1 2

-- Case: they do so with forget_deleted off, but only in their transaction
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false);
BEGIN;
CALL take_out();
INSERT INTO t TABLE held RETURNING note;  --> a b c
INSERT INTO t TABLE held RETURNING note;  --> nothing
COMMIT;
DELETE FROM t;
SELECT stopped();  --> 1 2

-- Case: they do so in one statement
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false, on_duplicate => 'error');
WITH gone AS (DELETE FROM t RETURNING *) INSERT INTO t TABLE gone RETURNING note;  --> a b c

-- Case: they do so after TRUNCATE
SELECT qht_attach('t', '{id}', 1000);
BEGIN;
CREATE TEMP TABLE held AS TABLE t;
TRUNCATE t;
SET LOCAL qht.bypass = on;
INSERT INTO t TABLE held RETURNING note;  --> a b c
COMMIT;

-- Case: many rows come back, with little memory to note them in
INSERT INTO t SELECT k / 2 FROM generate_series(100, 40099) k;
SELECT qht_attach('t', '{id}', 100000, forget_deleted => false);
SET work_mem = '64kB';
SET maintenance_work_mem = '1MB';
BEGIN;
CALL take_out();
INSERT INTO t TABLE held;
COMMIT;
SELECT count(*) FROM t;  --> 40003

-- Case: a DELETE that was rolled back excuses no row
SELECT qht_attach('t', '{id}', 1000);
BEGIN;
SAVEPOINT s;
DELETE FROM t;
ROLLBACK TO s;
SELECT stopped();  --> 1 2
COMMIT;

-- Case: a return that was rolled back can be made again
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false);
BEGIN;
SAVEPOINT deleted;
CALL take_out();
RELEASE deleted;
SAVEPOINT s;
INSERT INTO t TABLE held;
ROLLBACK TO s;
INSERT INTO t TABLE held RETURNING note;  --> a b c
COMMIT;

-- Case: a return that another trigger turned away can be made again
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false);
BEGIN;
CALL take_out();
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION veto();
INSERT INTO t TABLE held;
DROP TRIGGER zzz ON t;
INSERT INTO t TABLE held RETURNING note;  --> a b c
COMMIT;

-- Case: rows come back although the filter was resized meanwhile
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false, keyed => true);
BEGIN;
CALL take_out();
SELECT qht_resize('t_qht'::regclass, 100000);
INSERT INTO t TABLE held RETURNING note;  --> a b c
COMMIT;

-- Case: rows come back with their marks, in any order
TRUNCATE t;
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'mark', mark_column => 'again');
INSERT INTO t VALUES (1, 'a'), (1, 'b'), (2, 'c');
BEGIN;
CALL take_out();
INSERT INTO t SELECT * FROM held ORDER BY note DESC RETURNING note, again;  --> c|f b|t a|f
COMMIT;
INSERT INTO t VALUES (1), (3) RETURNING again;  --> t f

-- Case: rows come back past a hand-written trigger
SELECT qht_create_filter('f', 1000);
ALTER TABLE f OWNER TO keeper;
CREATE TRIGGER dedup BEFORE INSERT OR UPDATE OR DELETE ON t
    FOR EACH ROW EXECUTE FUNCTION qht_dedup('f', 'id', 'forget_deleted=false');
WITH gone AS (DELETE FROM t RETURNING *) INSERT INTO t TABLE gone RETURNING note;  --> a b c
SELECT stopped();  --> 1 2
SET qht.bypass = on;
SELECT stopped();  --> nothing

-- Case: qht.bypass copies a table whole, and the keys are remembered
SET ROLE keeper;
CREATE TABLE new (LIKE t INCLUDING ALL);
SELECT qht_attach('new', '{id}', 1000, '1 hour');
BEGIN;
SET LOCAL qht.bypass = on;
INSERT INTO new TABLE t RETURNING note;  --> a b c
ALTER TABLE t RENAME TO old;
ALTER TABLE new RENAME TO t;
COMMIT;
SELECT stopped();  --> 1 2

-- Case: qht.bypass raises no error and leaves marks alone
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'error');
SET qht.bypass = on;
INSERT INTO t VALUES (1) RETURNING id;  --> 1
SELECT qht_detach('t');
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'mark', mark_column => 'again');
INSERT INTO t VALUES (1, 'x', false), (3, 'y', true) RETURNING again;  --> f t

-- Case: qht.bypass is for the owner alone
SELECT qht_attach('t', '{id}', 1000);
SET ROLE stranger;
SET qht.bypass = on;
INSERT INTO t VALUES (1);  --> ERROR 42501
SET ROLE keeper;
INSERT INTO t VALUES (1) RETURNING id;  --> 1
SET ROLE stranger;
INSERT INTO t VALUES (1);  --> ERROR 42501

-- Case: a change of role inside a transaction is heeded
SELECT qht_attach('t', '{id}', 1000);
BEGIN;
SET LOCAL qht.bypass = on;
INSERT INTO t VALUES (1) RETURNING id;  --> 1
SET LOCAL ROLE stranger;
INSERT INTO t VALUES (1);  --> ERROR 42501
ROLLBACK;

-- Case: a SECURITY DEFINER function does not lend the owner's right to its caller
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'error');
CREATE FUNCTION add(id int) RETURNS void LANGUAGE sql SECURITY DEFINER
AS 'INSERT INTO test.t VALUES (id)';
ALTER FUNCTION add OWNER TO keeper;
SET SESSION AUTHORIZATION stranger;
SET qht.bypass = on;
SELECT add(1);  --> ERROR 42501
RESET qht.bypass;
SET check_function_bodies = off;
SET row_security = off;
SELECT pg_catalog.set_config('search_path', '', false);
SELECT test.add(1);  --> ERROR 42501 /restore/
SELECT count(*) FROM test.t;  --> 3

-- Case: a writer cannot use the function that follows the table to plant or remove a key
SELECT qht_attach('t', '{id}', 1000);
SET ROLE stranger;
CREATE TABLE mine (LIKE t);
DO $$
DECLARE
    definition text;
BEGIN
    FOR definition IN SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = 't'::regclass LOOP
        BEGIN
            EXECUTE regexp_replace(definition, ' ON (test\.)?t ', ' ON mine ');
        EXCEPTION WHEN OTHERS THEN
        END;
    END LOOP;
END $$;
SET client_min_messages = error;
DO $$ BEGIN INSERT INTO mine VALUES (1), (5); DELETE FROM mine WHERE id = 1;
      EXCEPTION WHEN OTHERS THEN END $$;
DO $$ BEGIN TRUNCATE mine; EXCEPTION WHEN OTHERS THEN END $$;
SELECT stopped();  --> 1 2

-- Case: a row that comes back keeps its time
CREATE TABLE timed AS SELECT 1 AS id, now() - interval '59 minutes' AS at;
SELECT qht_attach('timed', '{id}', 1000, '1 hour', backfill_time => 'at');
WITH gone AS (DELETE FROM timed RETURNING id) INSERT INTO timed TABLE gone RETURNING id;  --> 1
SELECT qht_contains(filter, 1, now()), qht_contains(filter, 1, now() + '2 minutes') FROM timed_qht;  --> t|f
