-- A key counts only while the partition that took its row is unchanged.  Rows 1 and 2 are in t1,
-- rows 3 and 4 in t2, and new rows go to t0.
CREATE TABLE t (id int, day int DEFAULT 0) PARTITION BY LIST (day);
CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1, 1), (2, 1), (3, 2), (4, 2);
CREATE VIEW health AS SELECT DISTINCT split_part(status, ':', 1) FROM qht_filters;

-- No column tells the age of these rows, so a key that this filter loses is lost for good.
CREATE TABLE w (LIKE t INCLUDING DEFAULTS) PARTITION BY LIST (day);
CREATE TABLE w0 PARTITION OF w FOR VALUES IN (0);
CREATE TABLE w1 PARTITION OF w FOR VALUES IN (1);
CREATE TABLE w2 PARTITION OF w FOR VALUES IN (2);
SELECT qht_attach('w', '{id}', 1000, '1 day');
INSERT INTO w TABLE t;

-- Case: a key that was left behind shows nowhere
DROP TABLE t1;
SELECT k FROM generate_series(1, 9) k WHERE qht_peek('t_qht', k);  --> 3 4
SELECT k FROM generate_series(1, 9) k WHERE (SELECT qht_union_agg(filter) FROM t_qht) @> k;  --> 3 4
SELECT keys, format, status FROM qht_filters WHERE filter = 't_qht'::regclass;  --> 2|3|ok
SELECT qht_seen('t_qht', 1), qht_seen('t_qht', 3);  --> f|t

-- Case: an insert that is rolled back does not revive a key that was left behind
TRUNCATE t1;
BEGIN;
INSERT INTO t VALUES (1, 2);
SAVEPOINT s;
INSERT INTO t VALUES (2, 2);
ROLLBACK TO s;
SELECT stopped();  --> 1 3 4
ROLLBACK;
VACUUM FREEZE t_qht;
SELECT stopped();  --> 3 4

-- Case: nor does an insert that a unique index or a later trigger turns away
CREATE UNIQUE INDEX ON t0 (day);
INSERT INTO t VALUES (9, 0);
CREATE TRIGGER zzz BEFORE INSERT ON t2 FOR EACH ROW EXECUTE FUNCTION veto();
TRUNCATE t1;
INSERT INTO t VALUES (1, 0), (2, 2) ON CONFLICT DO NOTHING RETURNING id;  --> nothing
INSERT INTO t VALUES (1, 1), (2, 1) RETURNING id;  --> 1 2

-- Case: a DROP fails, the catalogs are frozen, and the partition is loaded again
CREATE VIEW uses AS TABLE t1;
DROP TABLE t1;  --> ERROR 2BP01
VACUUM FREEZE;
INSERT INTO t VALUES (5, 2);
SELECT stopped();  --> 1 2 3 4 5
TRUNCATE t1;
INSERT INTO t VALUES (1, 1), (2, 1), (3, 1) RETURNING id;  --> 1 2
TABLE health;  --> ok

-- Case: a DROP fails and is repeated with CASCADE
CREATE VIEW uses AS TABLE w1;
DROP TABLE w1;  --> ERROR 2BP01
DROP TABLE w1 CASCADE;
SELECT stopped('w');  --> 3 4
TABLE health;  --> ok

-- Case: each way of removing a partition is rolled back, and then done
BEGIN; TRUNCATE w1; ROLLBACK;
BEGIN; ALTER TABLE w DETACH PARTITION w1; ROLLBACK;
BEGIN; DROP TABLE w1; ROLLBACK;
BEGIN; DROP TABLE w1; PREPARE TRANSACTION 'drop';
ROLLBACK PREPARED 'drop';
VACUUM FULL w1, w_qht;
SELECT stopped('w');  --> 1 2 3 4
BEGIN; TRUNCATE w1; PREPARE TRANSACTION 'truncate';
COMMIT PREPARED 'truncate';
SELECT stopped('w');  --> 3 4

-- Case: a swap of partitions fails and is retried
CREATE TABLE fresh AS VALUES (2, 1), (5, 1), (6, 7);
ALTER TABLE fresh RENAME column1 TO id;
ALTER TABLE fresh RENAME column2 TO day;
BEGIN;
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE t ATTACH PARTITION fresh FOR VALUES IN (1);  --> ERROR 23514
ROLLBACK;
SELECT stopped();  --> 1 2 3 4
DELETE FROM fresh WHERE day = 7;
BEGIN;
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE t ATTACH PARTITION fresh FOR VALUES IN (1);
COMMIT;
SELECT stopped();  --> 2 3 4 5
DELETE FROM t;
SELECT stopped();  --> nothing

-- Case: a partition comes and goes several times, and its rows are counted once
BEGIN;
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE t ATTACH PARTITION t1 FOR VALUES IN (1);
SAVEPOINT s;
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE t ATTACH PARTITION t1 FOR VALUES IN (1);
ROLLBACK TO s;
COMMIT;
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE t ATTACH PARTITION t1 FOR VALUES IN (1);
SELECT stopped();  --> 1 2 3 4
DELETE FROM t1;
SELECT stopped();  --> 3 4

-- Case: a key that a savepoint has touched is kept by rebuilds, and counted once after their rollback
BEGIN;
INSERT INTO w VALUES (5);
SAVEPOINT s;
DELETE FROM w WHERE id = 5;
ROLLBACK TO s;
COMMIT;
BEGIN;
SELECT qht_rebuild('w_qht'), qht_rebuild('w_qht');
SELECT stopped('w');  --> 1 2 3 4 5
ROLLBACK;
DELETE FROM w WHERE id = 5;
SELECT stopped('w');  --> 1 2 3 4

-- Case: the catalogs are rewritten
VACUUM FULL pg_trigger, pg_class, pg_inherits;
SELECT stopped('w');  --> 1 2 3 4
TRUNCATE w1;
VACUUM FREEZE pg_trigger;
CLUSTER pg_trigger USING pg_trigger_tgrelid_tgname_index;
SELECT stopped('w');  --> 3 4
TABLE health;  --> ok

-- Case: rewriting the catalog does not revive the keys of a table truncated twice in a transaction
BEGIN;
TRUNCATE w1;
INSERT INTO w VALUES (5, 1);
TRUNCATE w1;
INSERT INTO w VALUES (6, 1);
COMMIT;
VACUUM FULL pg_trigger;
SELECT stopped('w');  --> 3 4 6

-- Case: changes that leave the rows alone cost no key
CREATE INDEX by_id ON w1 (id);
CLUSTER w1 USING by_id;
ALTER TABLE w ADD note int DEFAULT random();
ALTER TABLE w ALTER note TYPE text;
ALTER TABLE w RENAME id TO code;
ALTER TABLE w RENAME code TO id;
ALTER TABLE w2 RENAME TO second;
ALTER TABLE w OWNER TO heir;
GRANT ALL ON w, w1 TO stranger;
CREATE TRIGGER theirs BEFORE DELETE ON w FOR EACH ROW EXECUTE FUNCTION veto();
DROP TRIGGER theirs ON w;
SELECT stopped('w');  --> 1 2 3 4
TABLE health;  --> ok

-- Case: a key stays while either of two partitions holds it
UPDATE w SET id = id - 2 WHERE day = 2;
BEGIN;
DROP TABLE w1;
SELECT stopped('w');  --> 1 2
ROLLBACK;
DELETE FROM w1 WHERE id = 1;
SELECT stopped('w');  --> 1 2
DROP TABLE w2;
SELECT stopped('w');  --> 2

-- Case: a key goes where an UPDATE takes its row
UPDATE w SET day = 3 - day WHERE id IN (1, 3);
TRUNCATE w1;
SELECT stopped('w');  --> 1 4

-- Case: the triggers are saved, dropped and made again around a reload
SET client_min_messages = error;
CREATE TABLE flat (id int);
SELECT qht_attach('flat', '{id}', 1000);
INSERT INTO flat VALUES (1), (2);
CREATE TABLE script AS
    SELECT string_agg(format('DROP TRIGGER %I ON flat', tgname), ';' ORDER BY oid) AS remove,
           string_agg(pg_get_triggerdef(oid), ';' ORDER BY oid) AS restore
    FROM pg_trigger WHERE tgrelid = 'flat'::regclass;
DO $$ BEGIN EXECUTE (SELECT remove FROM script); END $$;
DELETE FROM flat WHERE id = 1;
INSERT INTO flat VALUES (3);
DO $$ BEGIN EXECUTE (SELECT restore FROM script); END $$;
INSERT INTO flat VALUES (1), (2), (3) RETURNING id;  --> 1
TABLE health;  --> ok

-- Case: one trigger is replaced by itself around a DELETE, and no event trigger hears of it
SET client_min_messages = error;
DO $$ DECLARE
    again text := pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = 't'::regclass AND tgname = 'qht_deleted';
BEGIN
    CALL unannounced('DROP TRIGGER qht_deleted ON t; DELETE FROM t WHERE id IN (1, 3);' || again);
END $$;
INSERT INTO t VALUES (1), (3) RETURNING id;  --> 1 3

-- Case: the status tells of keys that do not count, and says what to run
SET client_min_messages = error;
ALTER TABLE t1 DISABLE TRIGGER ALL;
SELECT status ~ '^not following: enable' FROM qht_filters WHERE filter = 't_qht'::regclass;  --> t
SELECT stopped();  --> 3 4
ALTER TABLE t1 ENABLE TRIGGER ALL;
SELECT stopped();  --> 1 2 3 4
TABLE health;  --> ok

-- Case: it does so too if the rows cannot be read again for want of their times
SET client_min_messages = error;
ALTER TABLE w1 DISABLE TRIGGER ALL;
DELETE FROM w1 WHERE id = 1;
ALTER TABLE w1 ENABLE TRIGGER ALL;
SELECT 1 IN (SELECT stopped('w'));  --> f
SELECT 2 IN (SELECT stopped('w')) OR status ~ '^lacks keys' FROM qht_filters WHERE filter = 'w_qht'::regclass;  --> t

-- Case: a default partition is split, and the rows that move all stay
CREATE TABLE rest PARTITION OF w DEFAULT;
SET qht.bypass = on;
INSERT INTO w SELECT id, day FROM generate_series(4, 6) id, generate_series(7, 9) day;
RESET qht.bypass;
BEGIN;
ALTER TABLE w DETACH PARTITION rest;
CREATE TABLE w7 PARTITION OF w FOR VALUES IN (7, 8);
WITH gone AS (DELETE FROM rest WHERE day < 9 RETURNING *) INSERT INTO w TABLE gone;
ALTER TABLE w ATTACH PARTITION rest DEFAULT;
COMMIT;
SELECT day, count(*) FROM w WHERE day > 2 GROUP BY day ORDER BY day;  --> 7|3 8|3 9|3
SELECT stopped('w');  --> 1 2 3 4 5 6

-- Case: the rows of a detached partition come back once, by way of a copy
UPDATE t SET id = 3 WHERE day = 1;
BEGIN;
ALTER TABLE t DETACH PARTITION t1;
CREATE TABLE saved AS SELECT id FROM t1;
INSERT INTO t TABLE saved RETURNING id;  --> 3 3
DROP TABLE t1;
INSERT INTO t VALUES (4) RETURNING id;  --> nothing
COMMIT;
INSERT INTO t TABLE saved RETURNING id;  --> nothing

-- Case: they come back after they were deleted from it by an earlier statement
UPDATE t SET id = 3 WHERE day = 1;
BEGIN;
ALTER TABLE t DETACH PARTITION t1;
DELETE FROM t1;
INSERT INTO t VALUES (3), (3), (3) RETURNING id;  --> 3 3
COMMIT;

-- Case: if it has been dropped too, the transaction's rows all go through
BEGIN;
ALTER TABLE t DETACH PARTITION t1;
CREATE TEMP TABLE kept AS SELECT 3 AS id, 2 AS day;
DROP TABLE t1;
INSERT INTO t TABLE kept RETURNING id;  --> 3
COMMIT;
INSERT INTO t TABLE kept RETURNING id;  --> nothing

-- Case: but a partition that is only dropped excuses no row
BEGIN;
DROP TABLE t1;
INSERT INTO t VALUES (3, 2), (1, 2) RETURNING id;  --> 1
COMMIT;

-- Case: a DETACH that was rolled back excuses no row
BEGIN;
SAVEPOINT s;
ALTER TABLE t DETACH PARTITION t1;
ROLLBACK TO s;
INSERT INTO t VALUES (1), (2) RETURNING id;  --> nothing
COMMIT;

-- Case: a function truncates and loads, more than once in a transaction
CREATE FUNCTION reload(id int) RETURNS void LANGUAGE sql
    AS 'TRUNCATE t1; INSERT INTO t VALUES (id, 1), (id, 1), (3, 1)';
BEGIN;
SELECT reload(5), reload(6);
SELECT reload(7);
SELECT id FROM t1;  --> 7
COMMIT;
SELECT stopped();  --> 3 4 7

-- Case: a purge of expired rows leaves the keys of fresh ones
CREATE TABLE visits (id int, at timestamptz DEFAULT now());
INSERT INTO visits SELECT k, now() - interval '9 days' FROM generate_series(1, 2) k;
SELECT qht_attach('visits', '{id}', 1000, '1 day', backfill_time => 'at');
INSERT INTO visits VALUES (1), (2) RETURNING id;  --> 1 2
DELETE FROM visits WHERE id = 1 AND at < now() - interval '1 week';
SELECT stopped('visits');  --> 1 2
DELETE FROM visits WHERE at > now() - interval '1 week';
SELECT stopped('visits');  --> nothing

-- Case: so it does where only their transactions tell the rows' ages
CREATE TABLE visits AS SELECT 1 AS id, true AS old;
SELECT qht_attach('visits', '{id}', 1000, '1 day');
INSERT INTO visits VALUES (1, false) RETURNING id;  --> 1
DELETE FROM visits WHERE old;
SELECT stopped('visits');  --> 1
DELETE FROM visits;
SELECT stopped('visits');  --> nothing

-- Case: a row that was updated or frozen since it came still takes its key along
UPDATE w SET day = day WHERE id = 1;
VACUUM FREEZE w, w_qht;
VACUUM FULL w2;
DELETE FROM w WHERE id IN (1, 2, 3);
SELECT stopped('w');  --> 4

-- Case: so does one that an older transaction than its own has updated or rewritten
BEGIN;
DELETE FROM w WHERE id = 4;
SAVEPOINT s;
INSERT INTO w VALUES (5), (6);
RELEASE s;
UPDATE w SET day = day WHERE id = 5;
DELETE FROM w WHERE id = 5;
SELECT stopped('w');  --> 1 2 3 6
ALTER TABLE w ADD note int DEFAULT random();
COMMIT;
DELETE FROM w WHERE id = 6;
SELECT stopped('w');  --> 1 2 3

-- Case: but an old row that has been updated leaves a fresh row its key
CREATE TABLE purged (id int, at timestamptz DEFAULT now(), is_done boolean);
INSERT INTO purged VALUES (1, '2001-01-01');
UPDATE purged SET is_done = true;
SELECT qht_attach('purged', '{id}', 1000, '1 hour', backfill_time => 'at');
INSERT INTO purged VALUES (1) RETURNING id;  --> 1
DELETE FROM purged WHERE is_done;
INSERT INTO purged VALUES (1) RETURNING id;  --> nothing

-- Case: a row takes its key along although its time was changed
CREATE TABLE visits (id int, at timestamptz DEFAULT now());
SELECT qht_attach('visits', '{id}', 1000, '1 day', backfill_time => 'at');
INSERT INTO visits VALUES (1, now()), (2, now() - interval '9 days');
UPDATE visits SET at = at - interval '9 days' WHERE id = 1;
DELETE FROM visits;
SELECT stopped('visits');  --> nothing

-- Case: an old row in another partition does not revive the key of a fresh one that is gone
CREATE TABLE old AS SELECT 1 AS id, 9 AS day;
DROP TABLE w1;
SET client_min_messages = error;
ALTER TABLE w ATTACH PARTITION old FOR VALUES IN (9);
SELECT qht_rebuild('w_qht');
SELECT stopped('w');  --> 3 4

-- Case: a batch with its own times is delivered twice, in either order
CREATE TABLE alerts (id int, at timestamptz);
SELECT qht_attach('alerts', '{id}', 1000, '60 seconds', time_column => 'at');
CREATE VIEW batch AS SELECT 1 AS id, to_timestamp(s) AS at FROM generate_series(0, 275, 25) s;
INSERT INTO alerts TABLE batch RETURNING extract(epoch FROM at)::int;  --> 0 75 150 225
INSERT INTO alerts TABLE batch RETURNING id;  --> nothing
INSERT INTO alerts TABLE batch ORDER BY at DESC RETURNING id;  --> nothing
SELECT qht_rebuild('alerts_qht');
INSERT INTO alerts TABLE batch RETURNING id;  --> nothing

-- Case: deleting one of a key's rows frees that row's time alone
CREATE TABLE alerts (id int, at timestamptz);
SELECT qht_attach('alerts', '{id}', 1000, '60 seconds', time_column => 'at');
CREATE VIEW batch AS SELECT 1 AS id, to_timestamp(s) AS at FROM generate_series(0, 400, 200) s;
INSERT INTO alerts TABLE batch;
DELETE FROM alerts WHERE at = to_timestamp(200);
INSERT INTO alerts TABLE batch RETURNING extract(epoch FROM at)::int;  --> 200
UPDATE alerts SET at = to_timestamp(1000) WHERE at = to_timestamp(0);
INSERT INTO alerts VALUES (1, to_timestamp(0)), (1, to_timestamp(1001)) RETURNING extract(epoch FROM at)::int;  --> 0

-- Case: so it does where their times are within the window of each other
CREATE TABLE alerts (id int, at timestamptz);
SELECT qht_attach('alerts', '{id}', 1000, '60 seconds', time_column => 'at');
INSERT INTO alerts VALUES (1, to_timestamp(10)), (2, to_timestamp(0));
UPDATE alerts SET id = id + 1;
DELETE FROM alerts;
INSERT INTO alerts SELECT generate_series(1, 3), to_timestamp(0) RETURNING id;  --> 1 2 3

-- Case: a function in the key is replaced by itself
CREATE FUNCTION half(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id / 2';
CREATE TABLE f (id int);
SELECT qht_attach('f', '{(half(id))}', 1000, '1 day');
INSERT INTO f VALUES (4);
CREATE OR REPLACE FUNCTION half(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id / 2';
ALTER FUNCTION half COST 5;
INSERT INTO f VALUES (5), (6) RETURNING id;  --> 6
TABLE health;  --> ok

-- Case: it is replaced by another, which is rolled back and done again
SET client_min_messages = error;
CREATE FUNCTION half(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id / 2';
CREATE TABLE f (id int);
SELECT qht_attach('f', '{(half(id))}', 1000);
INSERT INTO f VALUES (4);
BEGIN;
CREATE OR REPLACE FUNCTION half(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id';
SELECT stopped('f');  --> 4
ROLLBACK;
SELECT qht_peek('f_qht', 2), qht_peek('f_qht', 4);  --> t|f
CREATE OR REPLACE FUNCTION half(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id';
SELECT stopped('f');  --> 4
TABLE health;  --> ok

-- Case: the function of a predicate is replaced
SET client_min_messages = error;
CREATE FUNCTION counts(id int) RETURNS boolean LANGUAGE sql IMMUTABLE AS 'SELECT true';
CREATE TABLE f (id int);
SELECT qht_attach('f', '{id}', 1000, predicate => 'counts(id)');
INSERT INTO f VALUES (1), (2);
CREATE OR REPLACE FUNCTION counts(id int) RETURNS boolean LANGUAGE sql IMMUTABLE AS 'SELECT id > 1';
DELETE FROM f WHERE id = 1;
CREATE OR REPLACE FUNCTION counts(id int) RETURNS boolean LANGUAGE sql IMMUTABLE AS 'SELECT true';
SELECT stopped('f');  --> 2

-- Case: the function behind a generated key is replaced
SET client_min_messages = error;
CREATE FUNCTION shift(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id + 10';
CREATE TABLE f (id int, k int GENERATED ALWAYS AS (shift(id)) STORED);
SELECT qht_attach('f', '{k}', 1000);
INSERT INTO f VALUES (1), (2);
CREATE OR REPLACE FUNCTION shift(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id';
DELETE FROM f WHERE id = 1;
INSERT INTO f VALUES (1), (2), (11) RETURNING k;  --> 1 2 11

-- Case: old rows on which the key's expression fails can be mended, deleted and dropped
CREATE TABLE raw (code text, day int DEFAULT 1) PARTITION BY LIST (day);
CREATE TABLE raw1 PARTITION OF raw FOR VALUES IN (1);
CREATE TABLE raw2 PARTITION OF raw FOR VALUES IN (2);
INSERT INTO raw VALUES ('one', 1), ('two', 1), ('three', 2);
SELECT qht_attach('raw', '{(code::int)}', 1000, '1 day');
INSERT INTO raw VALUES ('four');  --> ERROR 22P02
UPDATE raw SET code = '1' WHERE code = 'one';
DELETE FROM raw WHERE code = 'two';
DROP TABLE raw2;
SELECT code FROM raw;  --> 1

-- Case: a filter goes when its table goes with what the partition key needs
CREATE DOMAIN zone AS int;
CREATE FUNCTION parity(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT $1 % 2';
CREATE COLLATION bytewise FROM "C";
CREATE TABLE a (id int, z zone) PARTITION BY HASH (z);
CREATE TABLE b (id int) PARTITION BY LIST (parity(id));
CREATE TABLE c (id int, name text) PARTITION BY RANGE (name COLLATE bytewise);
SELECT count(qht_attach(name::regclass, '{id}', 100)) FROM unnest('{a,b,c}'::text[]) name;  --> 3
DROP DOMAIN zone CASCADE;
DROP ROUTINE parity CASCADE;
DROP COLLATION bytewise CASCADE;
SELECT filter FROM qht_filters ORDER BY filter::text;  --> t_qht w_qht

-- Case: an owner who may not use the extension's schema manages the partitions
ALTER TABLE t OWNER TO keeper;
ALTER TABLE t1 OWNER TO keeper;
BEGIN;
REVOKE USAGE ON SCHEMA public FROM PUBLIC;
SET LOCAL ROLE keeper;
CREATE TABLE t3 PARTITION OF t FOR VALUES IN (3);
CREATE TABLE t4 AS SELECT 5 AS id, 4 AS day;
ALTER TABLE t ATTACH PARTITION t4 FOR VALUES IN (4);
ALTER TABLE t DETACH PARTITION t1;
INSERT INTO t VALUES (1, 3), (3, 3), (5, 3) RETURNING id;  --> 1
TRUNCATE t3;
DROP TABLE t4;
INSERT INTO t VALUES (1, 3), (3, 3), (5, 3) RETURNING id;  --> 1 5
ROLLBACK;

-- Case: VACUUM of an empty temporary table is no reason to forget
CREATE TEMP TABLE done (id int);
SELECT qht_attach('done', '{id}', 1000, forget_deleted => false);
INSERT INTO done VALUES (1), (2);
DELETE FROM done;
VACUUM done;
SELECT stopped('done');  --> 1 2
VACUUM FULL done;
SELECT stopped('done');  --> 1 2

-- Case: a key that was given by hand needs no row, and one that was forgotten by hand stays away
SELECT qht_seen('t_qht', 9), qht_seen('t_qht', 1), qht_forget('t_qht', 3) IS NULL;  --> f|t|f
INSERT INTO t_qht (filter) SELECT filter FROM t_qht;
DROP TABLE t1;
SELECT 9 IN (SELECT stopped()), 3 IN (SELECT stopped());  --> t|f

-- Case: a reset leaves the filter empty and in order
SELECT qht_reset('t_qht');
INSERT INTO t VALUES (5);
SELECT stopped();  --> 5
TABLE health;  --> ok

-- Case: the key's type is changed, and the keys that hash as before keep their times
ALTER TABLE w ALTER id TYPE bigint;
SELECT stopped('w');  --> 1 2 3 4
TABLE health;  --> ok
DELETE FROM w WHERE id = 1;
SELECT stopped('w');  --> 2 3 4

-- Case: a change of type rewrites the keys, is rolled back and is done again
BEGIN;
ALTER TABLE t ALTER id TYPE bigint USING id + 10;
SELECT stopped();  --> 11 12 13 14
ROLLBACK;
SELECT stopped();  --> 1 2 3 4
ALTER TABLE t ALTER id TYPE int USING id + 2;
SELECT stopped();  --> 3 4 5 6

-- Case: rebuilds use up the numbers of sources, and a key that was left behind does not come back
DO $$ BEGIN
    FOR day IN 10 .. 109 LOOP
        EXECUTE format('CREATE TABLE t%s PARTITION OF t FOR VALUES IN (%1$s)', day);
        INSERT INTO t VALUES (100 + day, day);
    END LOOP;
END $$;
TRUNCATE t1;
DO $$ BEGIN
    FOR round IN 1 .. 170 LOOP
        PERFORM qht_rebuild('t_qht');
        COMMIT;
        ASSERT NOT qht_peek('t_qht', 1), round;
    END LOOP;
END $$;
INSERT INTO t VALUES (7, 1);
SELECT stopped();  --> 3 4 7
SELECT keys, status FROM qht_filters WHERE filter = 't_qht'::regclass;  --> 103|ok

-- Case: so do truncations, of which a temporary table's filter lists only a few
CREATE TEMP TABLE scratch (id int);
SELECT qht_attach('scratch', '{id}', 1000);
DO $$ BEGIN
    FOR round IN 1 .. 300 LOOP
        TRUNCATE scratch;
        INSERT INTO scratch VALUES (round), (round);
        COMMIT;
        ASSERT (SELECT count(*) FROM scratch) = 1, round;
    END LOOP;
END $$;
SELECT k FROM generate_series(1, 300) k WHERE qht_peek('scratch_qht', k);  --> 300
