-- Rows and keys that change where an ordinary trigger does not fire.
CREATE TABLE t (id int);
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1), (2);
CREATE VIEW health AS SELECT bool_and(status = 'ok') FROM qht_filters;

-- Case: the replica role is followed, and stops no row
SET session_replication_role = replica;
DELETE FROM t WHERE id = 1;
INSERT INTO t VALUES (2), (3), (4) RETURNING id;  --> 2 3 4
UPDATE t SET id = 5 WHERE id = 4;
RESET session_replication_role;
SELECT stopped();  --> 2 3 5
TABLE health;  --> t

-- Case: so is its TRUNCATE
SET session_replication_role = replica;
TRUNCATE t;
RESET session_replication_role;
SELECT stopped();  --> nothing

-- Case: ENABLE ALWAYS stops rows in the replica role too
ALTER TABLE t ENABLE ALWAYS TRIGGER zz_qht_dedup, ENABLE ALWAYS TRIGGER qht_detach_first;
SET session_replication_role = replica;
SELECT stopped();  --> 1 2

-- Case: fixtures are loaded with all triggers disabled
ALTER TABLE t DISABLE TRIGGER ALL;  --> WARNING nothing
DELETE FROM t;
INSERT INTO t VALUES (3);
SET client_min_messages = error;
ALTER TABLE t ENABLE TRIGGER ALL;
INSERT INTO t VALUES (1), (1) RETURNING id;  --> 1
SELECT stopped();  --> 1 3
TABLE health;  --> t

-- Case: the replica role is still followed after ENABLE TRIGGER ALL
SET client_min_messages = error;
ALTER TABLE t DISABLE TRIGGER USER;
ALTER TABLE t ENABLE TRIGGER USER;
INSERT INTO t VALUES (3), (4);
SET session_replication_role = replica;
DELETE FROM t WHERE id = 3;
RESET session_replication_role;
INSERT INTO t VALUES (3) RETURNING id;  --> 3

-- Case: ENABLE TRIGGER ALL alone does not stop the following either
SET client_min_messages = error;
ALTER TABLE t ENABLE TRIGGER ALL;
SET session_replication_role = replica;
TRUNCATE t;
RESET session_replication_role;
SELECT stopped();  --> nothing

-- Case: the table is truncated with its triggers disabled, in one transaction
SET client_min_messages = error;
BEGIN;
INSERT INTO t VALUES (3);
ALTER TABLE t DISABLE TRIGGER ALL;
TRUNCATE t;
ALTER TABLE t ENABLE TRIGGER ALL;
SELECT stopped();  --> nothing
COMMIT;
SELECT stopped();  --> nothing

-- Case: disabling is rolled back
BEGIN;
ALTER TABLE t DISABLE TRIGGER ALL;  --> WARNING nothing
ROLLBACK;
SELECT stopped();  --> 1 2
TABLE health;  --> t

-- Case: only the trigger that follows deletes is disabled
SET client_min_messages = error;
ALTER TABLE t DISABLE TRIGGER qht_deleted;
INSERT INTO t VALUES (3);
DELETE FROM t;
SELECT stopped();  --> nothing
ALTER TABLE t ENABLE ALWAYS TRIGGER qht_deleted;
SELECT stopped();  --> nothing

-- Case: it is left to the replica role
SET client_min_messages = error;
ALTER TABLE t ENABLE REPLICA TRIGGER qht_deleted;
DELETE FROM t;
SELECT stopped();  --> nothing

-- Case: only the trigger that follows updates is disabled, and the filter is rebuilt meanwhile
SET client_min_messages = error;
ALTER TABLE t DISABLE TRIGGER qht_updated;
SELECT qht_rebuild('t_qht');
UPDATE t SET id = id + 100;
ALTER TABLE t ENABLE ALWAYS TRIGGER qht_updated;
SELECT stopped();  --> nothing

-- Case: only the checking trigger is disabled
ALTER TABLE t DISABLE TRIGGER zz_qht_dedup;
INSERT INTO t VALUES (2), (3) RETURNING id;  --> 2 3
DELETE FROM t WHERE id = 1;
ALTER TABLE t ENABLE TRIGGER zz_qht_dedup;
SELECT stopped();  --> 2 3

-- Case: somebody else's trigger is disabled
CREATE TRIGGER theirs BEFORE DELETE ON t FOR EACH ROW EXECUTE FUNCTION veto();
ALTER TABLE t DISABLE TRIGGER theirs;
SELECT stopped();  --> 1 2
TABLE health;  --> t

-- Case: a trigger that follows the table is dropped
SET client_min_messages = error;
DROP TRIGGER qht_deleted ON t;
DELETE FROM t;
SELECT stopped();  --> nothing

-- Case: the triggers are renamed
ALTER TRIGGER qht_deleted ON t RENAME TO a;
ALTER TRIGGER zz_qht_dedup ON t RENAME TO b;
DELETE FROM t WHERE id = 1;
SELECT stopped();  --> 2

-- Case: triggers are disabled and enabled, and no event trigger hears of it
CALL unannounced('ALTER TABLE t DISABLE TRIGGER ALL; DELETE FROM t; ALTER TABLE t ENABLE TRIGGER ALL');
SET client_min_messages = error;
SELECT stopped();  --> nothing

-- Case: the triggers of one partition are disabled
CREATE TABLE p (id int, day int DEFAULT 1) PARTITION BY LIST (day);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
SELECT qht_attach('p', '{id}', 1000);
INSERT INTO p VALUES (1, 1), (2, 2);
ALTER TABLE p2 DISABLE TRIGGER ALL;  --> WARNING nothing
SET client_min_messages = error;
DELETE FROM p2;
INSERT INTO p VALUES (2, 1) RETURNING id;  --> 2
ALTER TABLE p2 ENABLE TRIGGER ALL;
SELECT stopped('p');  --> 1 2

-- Case: a temporary table is emptied at commit, and the next batch is rolled back
CREATE TEMP TABLE batch (id int) ON COMMIT DELETE ROWS;
SELECT qht_attach('batch', '{id}', 1000);
INSERT INTO batch VALUES (1), (2), (2) RETURNING id;  --> 1 2
BEGIN;
INSERT INTO batch VALUES (3);
ROLLBACK;
INSERT INTO batch VALUES (1), (2), (3) RETURNING id;  --> 1 2 3
BEGIN;
SAVEPOINT s;
INSERT INTO batch VALUES (1);
ROLLBACK TO s;
INSERT INTO batch VALUES (1), (2) RETURNING id;  --> 1 2
SELECT stopped('batch');  --> 1 2
COMMIT;
SELECT stopped('batch');  --> nothing

-- Case: other temporary tables keep their keys, and take their filters with them
CREATE TEMP TABLE kept (id int);
SELECT qht_attach('kept', '{id}', 1000);
INSERT INTO kept VALUES (1);
SELECT stopped('kept');  --> 1
BEGIN;
CREATE TEMP TABLE brief (id int) ON COMMIT DROP;
SELECT qht_attach('brief', '{id}', 1000);
INSERT INTO brief VALUES (1), (1) RETURNING id;  --> 1
COMMIT;
SELECT to_regclass('brief_qht') IS NULL;  --> t
DISCARD TEMP;

-- Case: an enum's label is renamed, and its old name is given to a new value
CREATE TYPE colour AS ENUM ('red');
CREATE TABLE e (k colour);
SELECT qht_attach('e', '{k}', 1000);
INSERT INTO e VALUES ('red');
ALTER TYPE colour RENAME VALUE 'red' TO 'crimson';
ALTER TYPE colour ADD VALUE 'red';
INSERT INTO e VALUES ('red'), ('red'), ('crimson') RETURNING k;  --> red
TABLE health;  --> t
SELECT stopped();  --> 1 2

-- Case: a label that is added costs no key
CREATE TYPE colour AS ENUM ('red');
CREATE TABLE e (k colour);
SELECT qht_attach('e', '{k}', 1000);
INSERT INTO e VALUES ('red');
ALTER TYPE colour ADD VALUE 'blue' BEFORE 'red';
INSERT INTO e VALUES ('red'), ('blue') RETURNING k;  --> blue

-- Case: two labels change places, deep inside the key's type
CREATE TYPE colour AS ENUM ('red', 'blue');
CREATE DOMAIN palette AS colour[];
CREATE TYPE picture AS (colours palette);
CREATE TABLE e (k picture);
SELECT qht_attach('e', '{k}', 1000);
INSERT INTO e VALUES ('({red})');
SET client_min_messages = error;
ALTER TYPE colour RENAME VALUE 'red' TO 'spare';
ALTER TYPE colour RENAME VALUE 'blue' TO 'red';
ALTER TYPE colour RENAME VALUE 'spare' TO 'blue';
INSERT INTO e VALUES ('({red})') RETURNING k;  --> ({red})

-- Case: a composite key gains, loses and replaces attributes
CREATE TYPE pair AS (a int, b int);
CREATE TABLE c (k pair);
SELECT qht_attach('c', '{k}', 1000);
INSERT INTO c VALUES ('(1,2)');
ALTER TYPE pair ADD ATTRIBUTE c int;
INSERT INTO c VALUES ('(4,5,6)'), ('(4,5,6)') RETURNING k;  --> (4,5,6)
ALTER TYPE pair DROP ATTRIBUTE c, ADD ATTRIBUTE d int;
INSERT INTO c VALUES ('(4,5,6)') RETURNING k;  --> (4,5,6)
ALTER TYPE pair DROP ATTRIBUTE d;
DELETE FROM c;
INSERT INTO c VALUES ('(1,2)') RETURNING k;  --> (1,2)

-- Case: the key has the row type of a table, which is altered
CREATE TABLE pair (a int, b int);
CREATE TABLE c (k pair);
SELECT qht_attach('c', '{k}', 1000);
INSERT INTO c VALUES ('(1,2)');
SET client_min_messages = error;
ALTER TABLE pair DROP b, ADD c int;
INSERT INTO c VALUES ('(1,2)') RETURNING k;  --> (1,2)

-- Case: a key column's values are rewritten
ALTER TABLE t ALTER id TYPE int USING id + 1;
SELECT stopped();  --> 2 3

-- Case: a function in the key is replaced
CREATE FUNCTION bucket(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id';
CREATE TABLE f (id int);
SELECT qht_attach('f', '{(bucket(id))}', 1000);
INSERT INTO f VALUES (5);
SET client_min_messages = error;
CREATE OR REPLACE FUNCTION bucket(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id + 1';
INSERT INTO f VALUES (4) RETURNING id;  --> 4

-- Case: the table becomes a child, and its parent deletes and truncates
CREATE TABLE parent (id int);
ALTER TABLE t INHERIT parent;
DELETE FROM parent WHERE id = 1;
SELECT stopped();  --> 2
TRUNCATE parent;
SELECT stopped();  --> nothing

-- Case: a child of plain inheritance has rows, and is emptied
CREATE TABLE child () INHERITS (t);
INSERT INTO child VALUES (3);
SELECT qht_rebuild('t_qht');
TRUNCATE child;
SELECT stopped();  --> 1 2
