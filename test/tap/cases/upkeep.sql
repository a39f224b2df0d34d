-- Owners, schemas, rebuilding and resizing.
CREATE TABLE t (id int);
ALTER TABLE t OWNER TO keeper;
INSERT INTO t VALUES (1), (2);

-- Case: the filter follows its table to another schema
CREATE SCHEMA test_scratch AUTHORIZATION keeper;
ALTER TABLE t SET SCHEMA test_scratch;
SELECT qht_attach('test_scratch.t', '{id}', 1000);
ALTER TABLE test_scratch.t SET SCHEMA test;
DROP SCHEMA test_scratch;
DELETE FROM t WHERE id = 1;
SELECT stopped();  --> 2

-- Case: the filter follows its table to another owner
SELECT qht_attach('t', '{id}', 1000);
ALTER TABLE t OWNER TO heir;
SELECT relowner::regrole FROM pg_class WHERE oid = 't_qht'::regclass;  --> heir
SET ROLE heir;
SELECT qht_rebuild('t_qht');
SELECT stopped();  --> 1 2

-- Case: a hand-written trigger heeds the table's owner, and not its partition's
SET ROLE keeper;
SELECT qht_create_filter('f', 1000);
CREATE TABLE p (id int) PARTITION BY LIST (id);
CREATE TABLE p0 PARTITION OF p DEFAULT;
CREATE TRIGGER dedup BEFORE INSERT OR UPDATE OR DELETE ON p
    FOR EACH ROW EXECUTE FUNCTION qht_dedup('f', 'id');
RESET ROLE;
ALTER TABLE p OWNER TO heir;
ALTER TABLE f OWNER TO heir;
SET ROLE heir;
INSERT INTO p VALUES (1), (1) RETURNING id;  --> 1

-- Case: a hand-written trigger notices that schemas were renamed
CREATE SCHEMA test_a;
CREATE SCHEMA test_b;
SELECT qht_create_filter('test_a.f', 1000), qht_create_filter('test_b.f', 1000);
GRANT ALL ON test_a.f, test_b.f TO keeper;
GRANT USAGE ON SCHEMA test_a, test_b TO keeper;
CREATE TRIGGER dedup BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION qht_dedup('test_a.f', 'id');
INSERT INTO t VALUES (3);
INSERT INTO t VALUES (4);
ALTER SCHEMA test_a RENAME TO test_old;
ALTER SCHEMA test_b RENAME TO test_a;
INSERT INTO t VALUES (5);
SELECT qht_peek('test_a.f', 5), qht_peek('test_old.f', 5);  --> t|f

-- Case: a cleaner deletes from every table
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false);
DELETE FROM t;
BEGIN;
DELETE FROM t_qht;
ROLLBACK;
SELECT stopped();  --> 1 2
DELETE FROM t_qht;
SELECT stopped();  --> nothing

-- Case: a cleaner drops every table
SELECT qht_attach('t', '{id}', 1000);
DROP TABLE t, t_qht;
CREATE TABLE t (id int);
SELECT qht_attach('t', '{id}', 1000);  --> t_qht
DROP TABLE t CASCADE;
DROP TABLE t_qht;  --> ERROR 42P01

-- Case: a backfill that does not fit says so
INSERT INTO t SELECT generate_series(3, 20000);
SELECT qht_attach('t', '{id}', 100);  --> WARNING t_qht /HINT/

-- Case: a rebuild adds the keys that are missing, and removes those without a row
SELECT qht_attach('t', '{id}', 1000, backfill => false);
SELECT qht_seen('t_qht', 7);
SELECT stopped();  --> 7
SELECT qht_rebuild('t_qht');
SELECT stopped();  --> 1 2

-- Case: rebuilding twice does not count a row twice
SELECT qht_attach('t', '{id}', 1000);
SELECT qht_rebuild('t_qht'), qht_rebuild('t_qht');
DELETE FROM t WHERE id = 1;
SELECT stopped();  --> 2

-- Case: a rebuild leaves no key for rows that its transaction then rolls back
SELECT qht_attach('t', '{id}', 1000, backfill => false);
BEGIN;
INSERT INTO t VALUES (3);
UPDATE t SET id = 4 WHERE id = 1;
SELECT qht_rebuild('t_qht');
SELECT stopped();  --> 2 3 4
ROLLBACK;
SELECT count(*) FROM stopped() k WHERE k > 2;  --> 0

-- Case: nor for the rows of a partition whose arrival is rolled back
CREATE TABLE p (id int, day int DEFAULT 1) PARTITION BY LIST (day);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 AS SELECT 2 AS id, 2 AS day;
SELECT qht_attach('p', '{id}', 1000);
BEGIN;
ALTER TABLE p ATTACH PARTITION p2 FOR VALUES IN (2);
SELECT qht_forget('p_qht', 2);
SELECT qht_rebuild('p_qht');
ROLLBACK;
SELECT stopped('p');  --> nothing

-- Case: a rebuild sees the rows that row security hides
SELECT qht_attach('t', '{id}', 1000, backfill => false);
ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
SET ROLE keeper;
SELECT qht_rebuild('t_qht');
RESET ROLE;
SELECT stopped();  --> 1 2

-- Case: a resize keeps keys, settings and grants, and can be rolled back
SELECT qht_attach('t', '{id}', 1000, fpr => 1e-9, keyed => true);
GRANT SELECT ON t_qht TO stranger;
BEGIN;
SELECT qht_resize('t_qht'::regclass, 50000);
INSERT INTO t VALUES (3);
ROLLBACK;
SELECT capacity FROM qht_filters;  --> 1000
SELECT qht_resize('t_qht'::regclass, 50000);
SELECT stopped();  --> 1 2
DELETE FROM t WHERE id = 1;
SELECT stopped();  --> 2
SET ROLE stranger;
SELECT capacity >= 50000, fpr, keyed, status FROM qht_filters;  --> t|1e-09|t|ok

-- Case: only the owner rebuilds and resizes
SELECT qht_attach('t', '{id}', 1000);
GRANT ALL ON t TO stranger;
SET ROLE stranger;
SELECT qht_rebuild('t_qht');  --> ERROR 42501
SELECT qht_resize('t_qht'::regclass, 50000);  --> ERROR 42501

-- Case: what cannot be rebuilt or resized
SELECT qht_attach('t', '{id}', 100000), qht_create_filter('alone', 100);
SELECT qht_rebuild('t');  --> ERROR 42809
SELECT qht_rebuild('alone');  --> ERROR 55000 /HINT/
SELECT qht_resize('t'::regclass, 1000);  --> ERROR 42809
SELECT qht_resize('t_qht'::regclass, 100);  --> ERROR 22023 /HINT/
SELECT qht_resize('t_qht'::regclass, -1);  --> ERROR 22023
SELECT qht_resize('t_qht'::regclass, 9223372036854775807);  --> ERROR 54000
BEGIN READ ONLY;
SELECT qht_rebuild('t_qht');  --> ERROR 25006
ROLLBACK;
SELECT stopped();  --> 1 2

-- Case: qht_seen under a join is safe in a materialized CTE
SELECT qht_create_filter('handled', 1000);
CREATE TABLE wanted AS SELECT 1 AS id;
PREPARE fresh AS WITH joined AS MATERIALIZED (SELECT id FROM t JOIN wanted USING (id))
    SELECT id FROM joined WHERE NOT qht_seen('handled', id);
EXECUTE fresh;  --> 1
INSERT INTO wanted VALUES (2);
EXECUTE fresh;  --> 2

-- Case: a superuser attaches a table whose owner may not use its schema
CREATE SCHEMA test_closed;
ALTER TABLE t SET SCHEMA test_closed;
SELECT qht_attach('test_closed.t', '{id}', 1000);
SELECT stopped('test_closed.t');  --> 1 2

-- Case: a filter is rebuilt although the owner has given up the right to read
SELECT qht_attach('t', '{id}', 1000, backfill => false);
REVOKE SELECT ON t FROM keeper;
SELECT qht_rebuild('t_qht');
SELECT stopped();  --> 1 2

-- Case: a filter that is truncated stays empty
CREATE TABLE cleaned (id int);
SELECT qht_attach('cleaned', '{id}', 1000);
INSERT INTO cleaned VALUES (1);
TRUNCATE cleaned_qht;
SELECT status FROM qht_filters WHERE target = 'cleaned'::regclass;  --> ok
INSERT INTO cleaned VALUES (1), (1) RETURNING id;  --> 1

-- Case: rows are deleted while the table has another access method (PostgreSQL 15)
CREATE ACCESS METHOD other_heap TYPE TABLE HANDLER heap_tableam_handler;
CREATE TABLE moved (id int);
SELECT qht_attach('moved', '{id}', 1000);
INSERT INTO moved VALUES (1), (2);
ALTER TABLE moved SET ACCESS METHOD other_heap;
DELETE FROM moved WHERE id = 1;
ALTER TABLE moved SET ACCESS METHOD heap;
DROP ACCESS METHOD other_heap;
SELECT stopped('moved');  --> 2
