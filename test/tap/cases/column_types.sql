-- A migration changes the type of a column that a filter uses, or drops it.
CREATE TABLE t (id int, code varchar(10), live boolean DEFAULT true, at timestamp DEFAULT now());
INSERT INTO t (id, code) VALUES (1, 'a'), (2, 'b');

-- Case: a key that hashes as before keeps its time, though no column tells it
DELETE FROM t;
SELECT qht_attach('t', '{code}', 1000, '1 hour');
INSERT INTO t (code) VALUES ('a');
CREATE TABLE before AS SELECT filter::text FROM t_qht;
ALTER TABLE t ALTER code TYPE varchar(10);
ALTER TABLE t ALTER code TYPE varchar(20), ALTER id TYPE bigint;
ALTER TABLE t ALTER code TYPE text;
SELECT count(*) FROM t_qht JOIN before ON before.filter = t_qht.filter::text;  --> 1
INSERT INTO t (code) VALUES ('a'), ('b') RETURNING code;  --> b

-- Case: a key of another kind is fed again
SELECT qht_attach('t', '{id}', 1000);
ALTER TABLE t ALTER id TYPE text;
INSERT INTO t (id) VALUES ('1'), ('01'), ('2') RETURNING id;  --> 01
SELECT status FROM qht_filters WHERE target = 't'::regclass;  --> ok

-- Case: unless no column says which rows are recent
DELETE FROM t;
SELECT qht_attach('t', '{id}', 1000, '1 hour');
INSERT INTO t (id) VALUES (1);
ALTER TABLE t ALTER id TYPE text;  --> WARNING nothing /forgets the keys/
INSERT INTO t (id) VALUES ('1'), ('1') RETURNING id;  --> 1

-- Case: the columns of an expression, a predicate and a time
SELECT qht_attach('t', '{(lower(code)),id}', 1000, '1 day', predicate => 'id > 1', time_column => 'at');
ALTER TABLE t ALTER code TYPE text, ALTER id TYPE bigint, ALTER at TYPE timestamptz USING at AT TIME ZONE 'UTC';
INSERT INTO t SELECT id, upper(code), live, at FROM t RETURNING id;  --> 1
SELECT predicate, time_column FROM qht_filters WHERE target = 't'::regclass;  --> (id > 1)|at

-- Case: a type that the definition cannot take is refused, and nothing is lost
SELECT qht_attach('t', '{(id + 1)}', 1000, '1 day', backfill_time => 'at');
ALTER TABLE t ALTER id TYPE text;  --> ERROR 42883
ALTER TABLE t ALTER at DROP DEFAULT, ALTER at TYPE text;  --> ERROR 42804
ALTER TABLE t ALTER id TYPE bigint USING 1 / (id - 2);  --> ERROR 22012
SELECT stopped();  --> 1 2

-- Case: the change is rolled back
SELECT qht_attach('t', '{id}', 1000);
BEGIN;
ALTER TABLE t ALTER id TYPE bigint USING id + 1;
SELECT stopped();  --> 2 3
ROLLBACK;
SELECT stopped();  --> 1 2

-- Case: keys that need no row outlast a wider type, but not new values
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false);
DELETE FROM t WHERE id = 1;
ALTER TABLE t ALTER id TYPE bigint;
SELECT stopped();  --> 1 2
ALTER TABLE t ALTER id TYPE bigint USING id + 1;
SELECT stopped();  --> 3

-- Case: a partitioned table with two filters, one of which has a trigger of another name
CREATE TABLE p (id int, ref int, day int DEFAULT 1) PARTITION BY LIST (day);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
SELECT qht_attach('p', '{id}', 1000), qht_attach('p', '{ref}', 1000, name => 'p_refs');
ALTER TRIGGER qht_detach_first ON p RENAME TO "The first";
INSERT INTO p VALUES (1, 7, 1), (2, 8, 2);
ALTER TABLE p ALTER id TYPE bigint, ALTER ref TYPE bigint;
SELECT count(*) FROM pg_trigger WHERE tgrelid = 'p'::regclass AND tgname = 'The first';  --> 1
INSERT INTO p VALUES (2, 1, 1), (3, 7, 2), (4, 4, 1) RETURNING id;  --> 4

-- Case: a column is dropped with CASCADE, and takes only the filter that needs it
SELECT qht_attach('t', '{id}', 1000), qht_attach('t', '{code}', 1000, name => 'codes');
ALTER TABLE t DROP code CASCADE;
SELECT to_regclass('codes') IS NULL;  --> t
SELECT stopped();  --> 1 2
ALTER TABLE t DROP id CASCADE;
SELECT count(*) FROM pg_trigger WHERE tgrelid = 't'::regclass;  --> 0

-- Case: so does a function
CREATE FUNCTION folded(text) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT lower($1)';
SELECT qht_attach('t', '{(folded(code))}', 1000);
DROP FUNCTION folded CASCADE;
SELECT to_regclass('t_qht') IS NULL;  --> t
INSERT INTO t (code) VALUES ('a') RETURNING code;  --> a
