-- Partitions that leave take their keys along, and those that arrive bring theirs.
CREATE TABLE t (id int, day int DEFAULT 0) PARTITION BY LIST (day);
CREATE TABLE t0 PARTITION OF t DEFAULT;
CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
CREATE TABLE t23 PARTITION OF t FOR VALUES IN (2, 3) PARTITION BY LIST (day);
CREATE TABLE t2 PARTITION OF t23 FOR VALUES IN (2);
CREATE TABLE t3 (gone text, day int, id int);
ALTER TABLE t3 DROP gone;
ALTER TABLE t23 ATTACH PARTITION t3 FOR VALUES IN (3);
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1, 1), (2, 2), (3, 3), (9, 0);
CREATE VIEW health AS SELECT status = 'ok' FROM qht_filters WHERE filter::text = 't_qht';

-- Case: a partition is truncated and loaded again
TRUNCATE t1;
SELECT stopped();  --> 2 3 9
INSERT INTO t VALUES (1, 1), (1, 2) RETURNING day;  --> 1
TABLE health;  --> t

-- Case: a partitioned partition is truncated
TRUNCATE t23;
SELECT stopped();  --> 1 9

-- Case: several partitions are truncated at once, and then with their parent
TRUNCATE t1, t3;
SELECT stopped();  --> 2 9
TRUNCATE t2, t;
SELECT stopped();  --> nothing
TABLE health;  --> t

-- Case: a partition made after the filter is truncated
CREATE TABLE t4 PARTITION OF t FOR VALUES IN (4);
INSERT INTO t VALUES (4, 4);
TRUNCATE t4;
SELECT stopped();  --> 1 2 3 9

-- Case: a partition made inside CREATE SCHEMA is truncated
CREATE SCHEMA test_more CREATE TABLE t4 PARTITION OF test.t FOR VALUES IN (4);
INSERT INTO t VALUES (4, 4);
TRUNCATE test_more.t4;
SELECT stopped();  --> 1 2 3 9

-- Case: a partition is truncated twice in the transaction that made it
BEGIN;
CREATE TABLE t4 PARTITION OF t FOR VALUES IN (4);
INSERT INTO t VALUES (4, 4);
TRUNCATE t4;
INSERT INTO t VALUES (5, 4);
TRUNCATE t4;
COMMIT;
SELECT stopped();  --> 1 2 3 9

-- Case: a partition is truncated in the replica role
SET session_replication_role = replica;
TRUNCATE t2;
DROP TABLE t3;
RESET session_replication_role;
SELECT stopped();  --> 1 9

-- Case: a partition is detached, and its rows come back through the parent
ALTER TABLE t DETACH PARTITION t1;
SELECT stopped();  --> 2 3 9
INSERT INTO t TABLE t1 RETURNING id;  --> 1

-- Case: a detached partition has nothing more to do with the filter
ALTER TABLE t DETACH PARTITION t1;
INSERT INTO t VALUES (1, 0);
INSERT INTO t1 VALUES (2, 1), (5, 1) RETURNING id;  --> 2 5
DELETE FROM t1 WHERE id = 1;
TRUNCATE t1;
SELECT count(*) FROM pg_trigger WHERE tgrelid = 't1'::regclass;  --> 0
DROP TABLE t1;
SELECT stopped();  --> 1 2 3 9

-- Case: a partitioned partition is detached, and attached again with other rows
ALTER TABLE t DETACH PARTITION t23;
SELECT stopped();  --> 1 9
UPDATE t23 SET id = 4 WHERE id = 2;
ALTER TABLE t ATTACH PARTITION t23 FOR VALUES IN (2, 3);
SELECT stopped();  --> 1 3 4 9
TRUNCATE t3;
SELECT stopped();  --> 1 4 9
TABLE health;  --> t

-- Case: a partition is detached from a partition
ALTER TABLE t23 DETACH PARTITION t3;
SELECT stopped();  --> 1 2 9

-- Case: a partition is dropped, and a partitioned one
DROP TABLE t1;
SELECT stopped();  --> 2 3 9
DROP TABLE t23;
SELECT stopped();  --> 9
TABLE health;  --> t

-- Case: one statement drops a partition and its parent
DROP TABLE IF EXISTS missing, t2, t23;
SELECT stopped();  --> 1 9

-- Case: a function drops and detaches partitions
DO $$ BEGIN EXECUTE 'DROP TABLE t1'; ALTER TABLE t23 DETACH PARTITION t2; END $$;
SELECT stopped();  --> 3 9

-- Case: a partition goes with its schema
CREATE SCHEMA test_old;
ALTER TABLE t3 SET SCHEMA test_old;
DROP SCHEMA test_old CASCADE;
SELECT stopped();  --> 1 2 9

-- Case: a partition goes with its owner
ALTER TABLE t1 OWNER TO heir;
DROP OWNED BY heir;
SELECT stopped();  --> 2 3 9

-- Case: a partition's owner, who has no right to the table, truncates and drops it
ALTER TABLE t1 OWNER TO stranger;
ALTER TABLE t2 OWNER TO stranger;
SET ROLE stranger;
TRUNCATE t1;
DROP TABLE t2;
RESET ROLE;
SELECT stopped();  --> 3 9

-- Case: a DROP that is refused costs no key
CREATE VIEW uses_t1 AS TABLE t1;
DROP TABLE t1;  --> ERROR 2BP01
SET ROLE stranger;
DROP TABLE t2;  --> ERROR 42501
RESET ROLE;
SELECT stopped();  --> 1 2 3 9

-- Case: a key that another partition holds too stays
UPDATE t SET id = 1 WHERE id = 2;
DROP TABLE t2;
SELECT stopped();  --> 1 3 9

-- Case: a rollback brings the keys back
BEGIN;
TRUNCATE t1;
ALTER TABLE t23 DETACH PARTITION t2;
SAVEPOINT s;
DROP TABLE t3;
SELECT stopped();  --> 9
ROLLBACK TO s;
SELECT stopped();  --> 3 9
ROLLBACK;
SELECT stopped();  --> 1 2 3 9
TABLE health;  --> t

-- Case: a rollback takes the keys of an attached partition away
CREATE TABLE t4 AS SELECT 4 AS day, 4 AS id;
BEGIN;
ALTER TABLE t ATTACH PARTITION t4 FOR VALUES IN (4);
SELECT stopped();  --> 1 2 3 4 9
ROLLBACK;
SELECT stopped();  --> 1 2 3 9
TABLE health;  --> t

-- Case: a partition leaves with rows that its transaction wrote
BEGIN;
INSERT INTO t VALUES (4, 1), (5, 1);
UPDATE t SET id = 6 WHERE id = 5;
DROP TABLE t1;
COMMIT;
SELECT stopped();  --> 2 3 9

-- Case: a partition moves to another table with a filter
CREATE TABLE other (id int, day int DEFAULT 1) PARTITION BY LIST (day);
SELECT qht_attach('other', '{id}', 1000);
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE other ATTACH PARTITION t1 FOR VALUES IN (1);
SELECT stopped();  --> 2 3 9
SELECT stopped('other');  --> 1
TRUNCATE t1;
SELECT stopped('other');  --> nothing

-- Case: a partition is detached concurrently (PostgreSQL 14)
DROP TABLE t0;
ALTER TABLE t ALTER day SET DEFAULT 2;
ALTER TABLE t DETACH PARTITION t1 CONCURRENTLY;
SELECT stopped();  --> 2 3
TABLE health;  --> t

-- Case: a partition is rewritten, renamed and moved
VACUUM FULL t1;
CREATE INDEX by_id ON t2 (id);
CLUSTER t2 USING by_id;
ALTER TABLE t ADD filler float8 DEFAULT random();
ALTER TABLE t3 RENAME TO third;
SELECT stopped();  --> 1 2 3 9
TABLE health;  --> t

-- Case: a partition is dropped, and no event trigger hears of it
CALL unannounced('DROP TABLE t1');
INSERT INTO t VALUES (1, 0) RETURNING id;  --> 1
SELECT stopped();  --> 1 2 3 9
TABLE health;  --> t

-- Case: the same, where no column says which rows are within the window
SELECT qht_detach('t');
TRUNCATE t;
SELECT qht_attach('t', '{id}', 1000, '1 hour');
INSERT INTO t VALUES (1, 1), (2, 2);
CALL unannounced('DROP TABLE t1');
INSERT INTO t VALUES (1, 0), (1, 0), (2, 0) RETURNING id;  --> 1
TABLE health;  --> t

-- Case: the transaction that noticed is rolled back
CALL unannounced('ALTER TABLE t DETACH PARTITION t1');
BEGIN;
INSERT INTO t VALUES (5, 0) RETURNING id;  --> 5
ROLLBACK;
INSERT INTO t VALUES (1, 0) RETURNING id;  --> 1

-- Case: a partition that no event trigger heard of is truncated
CALL unannounced('CREATE TABLE t4 PARTITION OF t FOR VALUES IN (4)');
SET client_min_messages = error;
INSERT INTO t VALUES (4, 4);
TRUNCATE t4;
INSERT INTO t VALUES (4, 4) RETURNING id;  --> 4

-- Case: with forget_deleted off, the keys of a dropped partition stay, and TRUNCATE forgets
SELECT qht_detach('t');
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false);
DROP TABLE t1;
SELECT stopped();  --> 1 2 3 9
TRUNCATE t;
SELECT stopped();  --> nothing

-- Case: a partition with live keys is dropped from a table with "within"
SELECT qht_detach('t');
TRUNCATE t;
SELECT qht_attach('t', '{id}', 1000, '1 hour');
INSERT INTO t VALUES (1, 1), (2, 2);
DROP TABLE t1;
SELECT stopped();  --> 2

-- Case: a partition is dropped unread
CREATE TABLE timed (id int, at timestamptz DEFAULT now()) PARTITION BY RANGE (at);
CREATE TABLE past PARTITION OF timed FOR VALUES FROM (MINVALUE) TO ('2000-01-01');
CREATE TABLE present PARTITION OF timed FOR VALUES FROM ('2000-01-01') TO (MAXVALUE);
INSERT INTO timed VALUES (1, '1999-01-01'), (2, '1999-01-01'), (1, now());
CREATE FUNCTION watched(id int) RETURNS int LANGUAGE plpgsql IMMUTABLE
AS $$ BEGIN RAISE WARNING 'a row was read'; RETURN id; END $$;
SET client_min_messages = error;
SELECT qht_attach('timed', '{(watched(id))}', 1000, '1 hour', backfill_time => 'at');
RESET client_min_messages;
DROP TABLE past;
SELECT qht_peek('timed_qht', 1);  --> t
DROP TABLE present;
SELECT qht_peek('timed_qht', 1);  --> f

-- Case: a move that a trigger cancels leaves the key as it was
CREATE TRIGGER a BEFORE DELETE ON t FOR EACH ROW EXECUTE FUNCTION veto();
UPDATE t SET id = 5, day = 2 WHERE id = 1;
SELECT stopped();  --> 1 2 3 9

-- Case: a trigger on the new partition changes a moving row's key
CREATE TRIGGER a BEFORE INSERT ON t2 FOR EACH ROW EXECUTE FUNCTION add_ten();
UPDATE t SET day = 2 WHERE id = 1;
SELECT stopped();  --> 2 3 9 11

-- Case: a trigger on the new partition turns a moving row away
CREATE TRIGGER a BEFORE INSERT ON t2 FOR EACH ROW EXECUTE FUNCTION veto();
UPDATE t SET day = 2 WHERE id = 1;
SELECT stopped();  --> 2 3 9

-- Case: a row is inserted between a moving row's departure and its arrival
CREATE FUNCTION leave_note(id int) RETURNS boolean LANGUAGE sql
AS 'INSERT INTO t VALUES (id + 10, 0); SELECT false';
CREATE TRIGGER z AFTER DELETE ON t FOR EACH ROW WHEN (leave_note(OLD.id)) EXECUTE FUNCTION veto();
UPDATE t SET day = 2 WHERE id = 1 RETURNING id, day;  --> 1|2
UPDATE t SET day = 1, id = 3 WHERE id = 2 RETURNING id, day;  --> 3|1
SELECT stopped();  --> 1 3 9 11 12

-- Case: a row moves onto a key that is taken, while a trigger renumbers it
CREATE TRIGGER a BEFORE INSERT ON t2 FOR EACH ROW EXECUTE FUNCTION add_ten();
INSERT INTO t VALUES (11, 0);
UPDATE t SET day = 2 WHERE id = 1 RETURNING id;  --> 11

-- Case: a row moves out of a partition whose triggers are disabled
SET client_min_messages = error;
ALTER TABLE t1 DISABLE TRIGGER ALL;
UPDATE t SET day = 2, id = 3 WHERE id = 1 RETURNING id;  --> 3

-- Case: a partition is dropped from a schema that its owner may not use
CREATE SCHEMA test_archive;
ALTER TABLE t1 OWNER TO keeper;
ALTER TABLE t1 SET SCHEMA test_archive;
DROP TABLE test_archive.t1;
SELECT stopped();  --> 2 3 9

-- Case: COPY in the replica role is followed in each partition
SET session_replication_role = replica;
COPY t FROM PROGRAM 'printf "4,1\n5,3\n1,2\n6,1\n"' (FORMAT csv);
DELETE FROM t WHERE id IN (1, 6);
RESET session_replication_role;
SELECT stopped();  --> 2 3 4 5 9

-- Case: a row moves although a foreign key refers to the table
ALTER TABLE t ADD UNIQUE (id, day);
CREATE TABLE child (id int, day int, FOREIGN KEY (id, day) REFERENCES t (id, day) ON UPDATE CASCADE);
UPDATE t SET id = 5, day = 3 WHERE id = 1 RETURNING id;  --> 5
UPDATE t SET day = 1 WHERE id = 5 RETURNING id;  --> 5
SELECT stopped();  --> 2 3 5 9
DELETE FROM t WHERE id = 5;
SELECT stopped();  --> 2 3 9

-- Case: a table with a filter becomes a partition, and a row moves into it
CREATE TABLE top (id int, day int) PARTITION BY LIST (day);
CREATE TABLE top7 PARTITION OF top FOR VALUES IN (7);
INSERT INTO top VALUES (1, 7);
ALTER TABLE top ATTACH PARTITION t FOR VALUES IN (0, 1, 2, 3);
UPDATE top SET day = 2 WHERE day = 7;  --> ERROR 0A000 /HINT/
SELECT count(*) FROM (SELECT id FROM t UNION ALL SELECT id FROM top7) rows WHERE id = 1;  --> 2

-- Case: a table with a filter is attached to another that has one
CREATE TABLE t4 (id int, day int);
SELECT qht_attach('t4', '{id}', 1000);
INSERT INTO t4 VALUES (4, 4);
ALTER TABLE t ATTACH PARTITION t4 FOR VALUES IN (4);  --> ERROR 42710
SELECT stopped();  --> 1 2 3 9

-- Case: the column of a detached partition's key is rewritten before it comes back
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE t1 ALTER id TYPE int USING id + 4;
ALTER TABLE t ATTACH PARTITION t1 FOR VALUES IN (1);
SELECT stopped();  --> 2 3 5 9

-- Case: a partition is detached and attached twice in one transaction
BEGIN;
ALTER TABLE t DETACH PARTITION t1;
ALTER TABLE t ATTACH PARTITION t1 FOR VALUES IN (1);
SAVEPOINT s;
ALTER TABLE t DETACH PARTITION t1;
ROLLBACK TO s;
COMMIT;
CALL unannounced('DROP TABLE t1');
SET client_min_messages = error;
INSERT INTO t VALUES (1, 0) RETURNING id;  --> 1

-- Case: hundreds of partitions
DO $$ BEGIN FOR day IN 100..399 LOOP
    EXECUTE format('CREATE TABLE p%s PARTITION OF t FOR VALUES IN (%1$s)', day);
END LOOP; END $$;
INSERT INTO t VALUES (4, 100), (5, 399), (6, 398), (4, 200) RETURNING id;  --> 4 5 6
DROP TABLE p399;
SELECT stopped();  --> 1 2 3 4 6 9
CALL unannounced('DROP TABLE p398');
SELECT stopped();  --> 1 2 3 4 9

-- Case: a foreign partition's rows hold no key, since they can go unseen
CREATE EXTENSION postgres_fdw SCHEMA test;
CREATE TABLE remote (id int, day int);
DO $$ BEGIN
    EXECUTE format('CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %L, port %L, dbname %L)',
                   current_setting('unix_socket_directories'), current_setting('port'), current_database());
END $$;
CREATE USER MAPPING FOR CURRENT_USER SERVER here;
CREATE FOREIGN TABLE t4 PARTITION OF t FOR VALUES IN (4) SERVER here OPTIONS (table_name 'remote');
INSERT INTO t VALUES (1, 4), (4, 4) RETURNING id;  --> 4
UPDATE t SET day = 4 WHERE id = 2 AND day = 2 RETURNING id;  --> 2
DELETE FROM remote;
SELECT stopped();  --> 1 3 9

-- Case: a later TRUNCATE trigger adds a row, which goes as well
CREATE FUNCTION add_row() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN INSERT INTO t VALUES (5, 1); RETURN NULL; END $$;
CREATE TRIGGER zzz BEFORE TRUNCATE ON t1 EXECUTE FUNCTION add_row();
SET client_min_messages = error;
TRUNCATE t1;
SELECT count(*) FROM stopped() k WHERE k NOT IN (SELECT id FROM t);  --> 0
TRUNCATE t;
SELECT stopped();  --> nothing

-- Case: a partition is detached, emptied and attached, and no event trigger hears of it
CALL unannounced($$ALTER TABLE t DETACH PARTITION t1; DELETE FROM t1;
                   ALTER TABLE t ATTACH PARTITION t1 FOR VALUES IN (1)$$);
SET client_min_messages = error;
INSERT INTO t VALUES (1, 1) RETURNING id;  --> 1
