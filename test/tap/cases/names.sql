-- A filter in another schema than its table.
CREATE TABLE t (id int, ref int);
CREATE SCHEMA test_hidden;
CREATE SCHEMA test_other;

-- Case: a writer needs no privilege on the filter's schema
SELECT qht_attach('t', '{id}', 1000, name => 'test_hidden.seen');  --> test_hidden.seen
GRANT ALL ON t TO stranger;
SET ROLE stranger;
INSERT INTO t VALUES (1), (1), (2) RETURNING id;  --> 1 2
DELETE FROM t WHERE id = 1;
SELECT stopped();  --> 2
TRUNCATE t;
SELECT stopped();  --> nothing

-- Case: it is managed as any other, and goes with its table
SELECT qht_attach('t', '{id}', 1000, name => 'test_hidden.seen');
INSERT INTO t VALUES (1);
SELECT qht_rebuild('test_hidden.seen'), qht_resize('test_hidden.seen', 5000);
ALTER TABLE t OWNER TO keeper;
SELECT stopped();  --> 1
SELECT filter, relowner::regrole FROM qht_filters JOIN pg_class ON oid = filter;  --> test_hidden.seen|keeper
DROP TABLE t;
SELECT count(*) FROM qht_filters;  --> 0

-- Case: only a filter that was made beside its table moves with it
SELECT qht_attach('t', '{id}', 1000, name => 'test_hidden.apart');
SELECT qht_attach('t', '{ref}', 1000, name => 'test.beside');
ALTER TABLE t SET SCHEMA test_other;
SELECT filter::text FROM qht_filters ORDER BY 1;  --> test_hidden.apart test_other.beside

-- Case: a bare name is in the table's schema, whatever the search path
SET search_path = test_hidden, test, public;
SELECT qht_attach('t', '{id}', 1000, name => 'seen');
SELECT to_regclass('test.seen') IS NOT NULL;  --> t

-- Case: qht_detach tells filters of one name apart
SELECT qht_attach('t', '{id}', 1000, name => 'test_hidden.seen');
SELECT qht_attach('t', '{ref}', 1000, name => 'seen');
SELECT qht_detach('t', 'test_other.seen');  --> ERROR 42704
SELECT qht_attach('t', '{ref}', 1000, name => 'test_other.seen');
SELECT qht_detach('t', 'seen');
SELECT qht_detach('t', 'test_other.seen');
SELECT filter FROM qht_filters;  --> test_hidden.seen
SELECT qht_detach('t', 'seen');
SELECT count(*) FROM qht_filters;  --> 0

-- Case: it stays apart through a change of the key's type, and goes with its schema
SELECT qht_attach('t', '{id}', 1000, name => 'test_hidden.seen');
ALTER TABLE t ALTER id TYPE bigint;
ALTER TABLE t SET SCHEMA test_other;
SELECT filter FROM qht_filters;  --> test_hidden.seen
DROP SCHEMA test_hidden CASCADE;
INSERT INTO test_other.t VALUES (1), (1) RETURNING id;  --> 1 1

-- Case: schemas that will not do
CREATE TEMP TABLE brief (id int);
SELECT qht_attach('t', '{id}', 1000, name => 'missing.seen');  --> ERROR 3F000
SELECT qht_attach('t', '{id}', 1000, name => 'pg_temp.seen');  --> ERROR 22023 /HINT/
SELECT qht_attach('brief', '{id}', 1000, name => 'test_hidden.seen');  --> ERROR 22023
SELECT qht_attach('brief', '{id}', 1000, name => 'pg_temp.seen');  --> seen
ALTER TABLE t OWNER TO keeper;
GRANT USAGE ON SCHEMA test_hidden TO keeper;
SET ROLE keeper;
SELECT qht_attach('t', '{id}', 1000, name => 'test_hidden.seen');  --> ERROR 42501
