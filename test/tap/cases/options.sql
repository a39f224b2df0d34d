-- What each option of qht_attach means.  215_options.pl compares them with unique indexes.
CREATE TABLE t (id int, ref int, note text, at timestamptz DEFAULT now());
ALTER TABLE t OWNER TO keeper;
GRANT ALL ON t TO stranger;

-- Case: a row that one filter stops leaves no key in another
SELECT qht_attach('t', '{id}', 1000, name => 'by_id'), qht_attach('t', '{ref}', 1000, name => 'by_ref');
INSERT INTO t VALUES (1, 1), (2, 1), (1, 2), (2, 2) RETURNING id, ref;  --> 1|1 2|2
SELECT qht_detach('t', 'by_id');
INSERT INTO t VALUES (1, 3), (3, 1) RETURNING id, ref;  --> 1|3
SELECT qht_detach('t');
SELECT count(*) FROM pg_trigger WHERE tgrelid = 't'::regclass;  --> 0

-- Case: a table takes all its filters with it
SELECT qht_attach('t', '{id}', 1000), qht_attach('t', '{ref}', 1000, name => 'by_ref');
DROP TABLE t;
SELECT count(*) FROM qht_filters;  --> 0

-- Case: a job is unique while it is pending
SELECT qht_attach('t', '{id}', 1000, predicate => $$note = 'pending'$$);
PREPARE enqueue AS INSERT INTO t (id, note) VALUES (1, 'pending') RETURNING id;
EXECUTE enqueue;  --> 1
EXECUTE enqueue;  --> nothing
UPDATE t SET note = 'done';
EXECUTE enqueue;  --> 1
DELETE FROM t WHERE note = 'done';
EXECUTE enqueue;  --> nothing
INSERT INTO t (id, note) VALUES (1, 'done'), (1, NULL) RETURNING id;  --> 1 1

-- Case: the key is not computed for a row outside the predicate
SELECT qht_attach('t', '{(100 / id)}', 1000, predicate => 'id <> 0');
INSERT INTO t VALUES (0), (0), (1), (1) RETURNING id;  --> 0 0 1
DELETE FROM t;
INSERT INTO t VALUES (1) RETURNING id;  --> 1

-- Case: NULL differs from every value when it is one itself
SELECT qht_attach('t', '{id,ref,note}', 1000, nulls_distinct => false);
INSERT INTO t VALUES (NULL, 0, ''), (0, NULL, ''), (0, 0, NULL), (0, 0, ''), (NULL, NULL, NULL),
                     (NULL, NULL, NULL), (0, NULL, '') RETURNING 1;  --> 1 1 1 1 1

-- Case: all columns means those that the table had
ALTER TABLE t DROP at;
SELECT qht_attach('t', '{*}', 1000);
ALTER TABLE t ADD extra int;
INSERT INTO t VALUES (1, 1, 'a', 1), (1, 1, 'a', 2), (1, 1, 'b', 3) RETURNING extra;  --> 1 3
SELECT key FROM qht_filters;  --> {id,ref,note}

-- Case: a column's name is never taken for an expression
CREATE TABLE odd ("(id)" int, id int, "true); DROP TABLE t; --" int);
SELECT qht_attach('odd', ARRAY['(id)', 'true); DROP TABLE t; --'], 1000);
INSERT INTO odd VALUES (1, 1, 1), (2, 1, 1), (1, 2, 1) RETURNING "(id)";  --> 1 2

-- Case: an expression runs as the owner, whatever the writer's search path
CREATE FUNCTION who(id int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    ASSERT current_user = 'keeper', current_user;
    RETURN abs(id);
END $$;
SELECT qht_attach('t', '{(who(id))}', 1000, predicate => 'who(id) > 0');
SET ROLE stranger;
CREATE FUNCTION abs(int) RETURNS int LANGUAGE sql AS 'SELECT 1';
SET search_path = test, pg_catalog, public;
INSERT INTO t VALUES (1), (2), (-2) RETURNING id;  --> 1 2
UPDATE t SET id = 3 WHERE id = 2;
DELETE FROM t WHERE id = 1;
SELECT stopped();  --> 3
SELECT current_user, current_setting('search_path') LIKE 'test%';  --> stranger|t
RESET ROLE;
SELECT qht_rebuild('t_qht');
SELECT stopped();  --> 3

-- Case: the triggers that follow an expression run as the writer again
CREATE FUNCTION sign_row() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN NEW.note := current_user || ':' || current_schema; RETURN NEW; END $$;
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION sign_row();
SET client_min_messages = error;
SELECT qht_attach('t', '{(100 / id)}', 1000);
SET ROLE stranger;
INSERT INTO t VALUES (1) RETURNING note;  --> stranger:test

-- Case: an error in an expression fails its statement, and costs no other key
SELECT qht_attach('t', '{(100 / id)}', 1000);
SET ROLE stranger;
BEGIN;
INSERT INTO t VALUES (1);
SAVEPOINT s;
INSERT INTO t VALUES (2), (0);  --> ERROR 22012
ROLLBACK TO s;
INSERT INTO t VALUES (1), (2), (2) RETURNING id;  --> 2
COMMIT;

-- Case: what a filter uses cannot be dropped
CREATE FUNCTION folded(text) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT lower($1)';
CREATE TABLE dropped (LIKE t);
ALTER TABLE dropped OWNER TO keeper;
SELECT qht_attach('t', '{(folded(note))}', 1000, '1 day', predicate => 'ref > 0', time_column => 'at',
                  on_duplicate => 'divert', divert_to => 'dropped');
DROP FUNCTION folded;  --> ERROR 2BP01
ALTER TABLE t DROP note;  --> ERROR 2BP01
ALTER TABLE t DROP ref;  --> ERROR 2BP01
ALTER TABLE t DROP at;  --> ERROR 2BP01
DROP TABLE dropped;  --> ERROR 2BP01
SELECT qht_detach('t');
DROP FUNCTION folded;
DROP TABLE dropped;

-- Case: an expression reads the columns of a partition that has them in another order
CREATE TABLE p (id int, ref int, note text) PARTITION BY LIST (ref);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 (note text, gone int, ref int, id int);
ALTER TABLE p2 DROP gone;
ALTER TABLE p ATTACH PARTITION p2 FOR VALUES IN (2);
SELECT qht_attach('p', '{(lower(note))}', 1000, predicate => 'id > 0');
INSERT INTO p VALUES (1, 1, 'a'), (2, 2, 'A'), (0, 2, 'a'), (3, 2, 'b') RETURNING id;  --> 1 0 3
TRUNCATE p2;
INSERT INTO p VALUES (4, 1, 'B'), (5, 1, 'a') RETURNING id;  --> 4

-- Case: a replay is judged by its own time
SELECT qht_attach('t', '{id}', 1000, '1 hour', time_column => 'at');
INSERT INTO t (id, ref, at) VALUES (1, 1, '2001-01-01 10:00'), (1, 2, '2001-01-01 10:59'),
    (1, 3, '2001-01-01 09:30'), (1, 4, '2001-01-01 11:00'), (1, 5, '2001-01-01 11:30'),
    (1, 6, '2001-01-01 08:00') RETURNING ref;  --> 1 4 6

-- Case: a time that is NULL or far out lets its row through, and costs no other key
SELECT qht_attach('t', '{id}', 20, '1 hour', time_column => 'at');
INSERT INTO t (id) VALUES (1), (2);
INSERT INTO t (id, at) VALUES (1, NULL), (1, 'infinity'), (3, '-infinity'), (4, '9999-01-01'),
    (5, '1000-01-01'), (6, now() + '1 year'), (7, NULL) RETURNING id;  --> 1 1 3 4 5 6 7
SELECT stopped();  --> 1 2
DELETE FROM t WHERE at IS DISTINCT FROM (SELECT at FROM t WHERE id = 2);
SELECT stopped();  --> 1 2

-- Case: the time of a row that was deleted or changed stops no row
SELECT qht_attach('t', '{id}', 1000, '1 hour', time_column => 'at');
INSERT INTO t (id, ref, at) VALUES (1, 1, '2001-01-01 10:00'), (1, 2, '2001-01-01 12:00'),
    (2, 3, '2001-01-01 12:00');
DELETE FROM t WHERE ref = 2;
UPDATE t SET at = '2001-01-01 10:00' WHERE ref = 3;
INSERT INTO t (id, at) VALUES (1, '2001-01-01 12:10'), (2, '2001-01-01 12:10') RETURNING id;  --> 1 2

-- Case: a time without a zone does not depend on the session's
CREATE TABLE naive (id int, at timestamp);
SELECT qht_attach('naive', '{id}', 1000, '1 hour', time_column => 'at');
SET timezone = 'UTC';
INSERT INTO naive VALUES (1, '2001-01-01 10:00');
SET timezone = 'Etc/GMT-5';
INSERT INTO naive VALUES (1, '2001-01-01 10:10'), (1, '2001-01-01 15:00') RETURNING at::time;  --> 15:00:00

-- Case: duplicates are diverted, by a writer who has no right to that table
CREATE TABLE dropped (why text DEFAULT 'again', note text, at timestamptz, ref int, id int);
ALTER TABLE dropped OWNER TO keeper;
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped');
SET ROLE stranger;
INSERT INTO t VALUES (1, 1), (1, 2) RETURNING ref;  --> 1
BEGIN;
INSERT INTO t VALUES (1, 3);
ROLLBACK;
RESET ROLE;
COPY t (id, ref) FROM PROGRAM 'echo 1,4' (FORMAT csv);
SELECT id, ref, why FROM dropped;  --> 1|2|again 1|4|again

-- Case: a row that cannot be diverted is an error
CREATE TABLE dropped (LIKE t, CHECK (ref > 0));
ALTER TABLE dropped OWNER TO keeper;
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped');
INSERT INTO t VALUES (1, 1);
INSERT INTO t VALUES (1, 0);  --> ERROR 23514
CREATE TRIGGER refuse BEFORE INSERT ON dropped FOR EACH ROW EXECUTE FUNCTION veto();
INSERT INTO t VALUES (1, 2);  --> ERROR 09000
DROP TRIGGER refuse ON dropped;
ALTER TABLE dropped OWNER TO heir;
INSERT INTO t VALUES (1, 5);  --> ERROR 42501

-- Case: an exact filter stops no row for a key that the table lacks
CREATE INDEX ON t (id);
SELECT qht_attach('t', '{id}', 1000, exact => true);
INSERT INTO t VALUES (1), (1), (2) RETURNING id;  --> 1 2
SELECT qht_seen('t_qht', 3);
SELECT stopped();  --> 1 2

-- Case: however many false positives it has
CREATE INDEX ON t USING hash (id);
SELECT qht_attach('t', '{id}', 20000, fpr => 0.2, exact => true);
INSERT INTO t SELECT generate_series(1, 20000);
SELECT count(*) FROM t;  --> 20000

-- Case: an exact filter finds rows that the writer may not see
CREATE INDEX ON t (id, ref);
SELECT qht_attach('t', '{id}', 1000, exact => true);
INSERT INTO t VALUES (1);
ALTER TABLE t ENABLE ROW LEVEL SECURITY;
CREATE POLICY anything ON t FOR INSERT WITH CHECK (true);
SET ROLE stranger;
INSERT INTO t VALUES (1), (2);
RESET ROLE;
SELECT id FROM t;  --> 1 2

-- Case: an exact filter does not count a row outside the predicate or the window
CREATE INDEX ON t (id);
SELECT qht_attach('t', '{id}', 1000, '1 hour', predicate => 'ref IS NULL', time_column => 'at',
                  exact => true);
INSERT INTO t (id, ref, at) VALUES (1, 1, now()), (2, NULL, now() - interval '1 day'), (3, NULL, now());
SELECT qht_seen('t_qht', 1), qht_seen('t_qht', 2);
SELECT stopped();  --> 3

-- Case: an exact filter asks each partition, and lets rows through once an index is gone
CREATE TABLE p (id int, day int DEFAULT 1) PARTITION BY LIST (day);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 (day int, id int);
ALTER TABLE p ATTACH PARTITION p2 FOR VALUES IN (2);
CREATE INDEX by_id ON p (id);
SELECT qht_attach('p', '{id}', 1000, exact => true);
INSERT INTO p VALUES (1, 1), (2, 2);
SELECT qht_seen('p_qht', 3);
SELECT stopped('p');  --> 1 2
SET client_min_messages = error;
DROP INDEX by_id;
INSERT INTO p VALUES (3) RETURNING id;  --> 3
