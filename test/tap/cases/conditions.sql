-- The executor hook stands in for the triggers' WHEN conditions, and must change no answer.
CREATE TABLE t (id int, ref int, note text, live boolean DEFAULT true, is_copy boolean);
CREATE TABLE log (note text);
CREATE FUNCTION logged(note text) RETURNS boolean LANGUAGE sql
AS $$ INSERT INTO log VALUES (note) RETURNING false $$;
CREATE FUNCTION log_row() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN PERFORM logged(NEW.note); RETURN NULL; END $$;

-- Case: an UPDATE is followed if it sets a column of the key, the predicate or the mark
SELECT qht_attach('t', '{(id + 0)}', 1000, predicate => 'live', on_duplicate => 'mark', mark_column => 'is_copy');
INSERT INTO t (id) VALUES (1), (2), (3), (4);
UPDATE t SET note = 'other';
UPDATE t SET id = 11 WHERE id = 1;
UPDATE t SET live = false WHERE id = 2;
UPDATE t SET is_copy = true WHERE id = 3;
SELECT k FROM generate_series(1, 20) k WHERE qht_peek('t_qht', k);  --> 4 11

-- Case: an UPDATE of the time column is followed
ALTER TABLE t ADD at date DEFAULT '2001-01-01';
SELECT qht_attach('t', '{id}', 1000, '2 days', time_column => 'at');
INSERT INTO t (id) VALUES (1), (2);
UPDATE t SET at = '2000-01-01' WHERE id = 1;
SELECT stopped();  --> 2

-- Case: an UPDATE is followed if a trigger may change the key
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t (id) VALUES (1);
PREPARE touch AS UPDATE t SET note = 'other';
EXECUTE touch;
CREATE TRIGGER add_ten BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION add_ten();
EXECUTE touch;
SELECT stopped();  --> 11

-- Case: an UPDATE is followed if the key is generated from what it sets
ALTER TABLE t ADD twice int GENERATED ALWAYS AS (2 * ref) STORED;
SELECT qht_attach('t', '{twice}', 1000);
INSERT INTO t (ref) VALUES (1);
UPDATE t SET ref = 2;
INSERT INTO t (ref) VALUES (1), (2) RETURNING ref;  --> 1

-- Case: a partition has column numbers and triggers of its own
CREATE TABLE p (id int, day int, note text) PARTITION BY LIST (day);
CREATE TABLE p1 (note text, day int, id int);
ALTER TABLE p ATTACH PARTITION p1 FOR VALUES IN (1);
CREATE TABLE p0 PARTITION OF p DEFAULT;
CREATE TRIGGER add_ten BEFORE UPDATE ON p0 FOR EACH ROW EXECUTE FUNCTION add_ten();
SELECT qht_attach('p', '{id}', 1000);
INSERT INTO p VALUES (1, 1), (2, 1), (3, 0);
UPDATE p SET note = 'other';
UPDATE p SET id = 4 WHERE id = 1 AND day = 1;
UPDATE p1 SET id = 5 WHERE id = 2;
SELECT stopped('p');  --> 4 5 13
UPDATE p SET day = 0 WHERE id = 4;
SELECT stopped('p');  --> 4 5 13

-- Case: an UPDATE of a parent is followed in a child that has a filter
CREATE TABLE child () INHERITS (t);
SELECT qht_attach('t', '{ref}', 1000), qht_attach('child', '{id}', 1000);
INSERT INTO child VALUES (1);
UPDATE t SET id = 2;
SELECT stopped('child');  --> 2

-- Case: other triggers fire for an UPDATE that leaves the key alone
SELECT qht_attach('t', '{id}', 1000);
CREATE TRIGGER log_row AFTER UPDATE ON t FOR EACH ROW WHEN (NEW.ref > 0) EXECUTE FUNCTION log_row();
INSERT INTO t VALUES (1, 0), (2, 1);
UPDATE t SET note = id;
TABLE log;  --> 2

-- Case: a condition that is not ours is run
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1);
CREATE TRIGGER alike AFTER INSERT ON t FOR EACH ROW WHEN (logged('row')) EXECUTE FUNCTION qht_dedup();
CREATE TRIGGER alike_2 BEFORE UPDATE ON t WHEN (logged('statement')) EXECUTE FUNCTION qht_dedup('on_duplicate=skip');
CREATE FUNCTION test.qht_follow(oid, tid, tid) RETURNS boolean LANGUAGE sql AS $$ SELECT logged('namesake') $$;
CREATE TRIGGER alike_3 AFTER INSERT ON t FOR EACH ROW WHEN (test.qht_follow(NEW.tableoid, NULL, NEW.ctid))
    EXECUTE FUNCTION qht_dedup();
INSERT INTO t VALUES (2);
UPDATE t SET note = 'other';
TABLE log;  --> row namesake statement

-- Case: a row is held to its partition's bounds, unless routing has seen to that
CREATE TABLE p (id int UNIQUE, is_copy boolean) PARTITION BY RANGE (id);
CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (10) PARTITION BY RANGE (id);
CREATE TABLE p11 PARTITION OF p1 FOR VALUES FROM (0) TO (20);
CREATE TABLE p2 PARTITION OF p DEFAULT;
SELECT qht_attach('p', '{id}', 1000);
INSERT INTO p VALUES (1), (11), (1) RETURNING tableoid::regclass;  --> p11 p2
INSERT INTO p11 VALUES (2), (12);  --> ERROR 23514
INSERT INTO p1 VALUES (2), (12);  --> ERROR 23514
INSERT INTO p VALUES (2), (1) ON CONFLICT (id) DO UPDATE SET id = 12;  --> ERROR 0A000
CREATE TRIGGER add_ten BEFORE INSERT ON p11 FOR EACH ROW EXECUTE FUNCTION add_ten();
INSERT INTO p VALUES (2);  --> ERROR 23514
