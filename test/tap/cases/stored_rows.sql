-- A key counts only for a row that was stored, and as it was stored.
CREATE TABLE t (id int, ref serial UNIQUE, note text);
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1, -1, 'old');

-- Case: ON CONFLICT on another index turns a row away
INSERT INTO t VALUES (2, -1) ON CONFLICT DO NOTHING RETURNING id;  --> nothing
SELECT stopped();  --> 1
INSERT INTO t VALUES (2, -2) RETURNING id;  --> 2

-- Case: its key comes again in the same statement
INSERT INTO t VALUES (2, -1), (2, -2), (2, -3) ON CONFLICT DO NOTHING RETURNING ref;  --> -2

-- Case: its key comes again in the same transaction, across savepoints
BEGIN;
INSERT INTO t VALUES (2, -1) ON CONFLICT DO NOTHING;
SAVEPOINT s;
INSERT INTO t VALUES (3, -3);
ROLLBACK TO s;
SELECT stopped();  --> 1
SAVEPOINT u;
INSERT INTO t VALUES (4, -1) ON CONFLICT DO NOTHING;
RELEASE u;
COMMIT;
SELECT stopped();  --> 1

-- Case: a savepoint that used the filter is rolled back just before the commit
BEGIN;
INSERT INTO t VALUES (2, -1) ON CONFLICT DO NOTHING;
SAVEPOINT s;
INSERT INTO t VALUES (3, -3);
ROLLBACK TO s;
COMMIT;
SELECT stopped();  --> 1

-- Case: the functions on the filter do not see the key of a row that was turned away
BEGIN;
INSERT INTO t VALUES (2, -1) ON CONFLICT DO NOTHING;
SELECT qht_peek('t_qht', 2), qht_seen('t_qht', 2);  --> f|f
COMMIT;

-- Case: a prepared transaction leaves no key for a row that was turned away
BEGIN;
INSERT INTO t VALUES (3, -3), (2, -1) ON CONFLICT DO NOTHING;
PREPARE TRANSACTION 'p';
COMMIT PREPARED 'p';
SELECT stopped();  --> 1 3

-- Case: nor does a deferred trigger, which runs at commit
CREATE TABLE later (id int);
CREATE FUNCTION pass_on() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN INSERT INTO t VALUES (NEW.id, -1) ON CONFLICT DO NOTHING; RETURN NULL; END $$;
CREATE CONSTRAINT TRIGGER pass_on AFTER INSERT ON later INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION pass_on();
INSERT INTO later VALUES (2);
SELECT stopped();  --> 1

-- Case: the filter is emptied or dropped after a row was turned away
BEGIN;
INSERT INTO t VALUES (2, -1) ON CONFLICT DO NOTHING;
TRUNCATE t;
INSERT INTO t VALUES (2, -1), (3, -1) ON CONFLICT DO NOTHING RETURNING id;  --> 2
SELECT stopped();  --> 2
INSERT INTO t VALUES (3, -1) ON CONFLICT DO NOTHING;
DROP TABLE t;
COMMIT;

-- Case: the filter is resized after a row was turned away
BEGIN;
INSERT INTO t VALUES (2, -1) ON CONFLICT DO NOTHING;
SELECT qht_resize('t_qht'::regclass, 100000);
COMMIT;
SELECT stopped();  --> 1

-- Case: an upsert on another key takes the new key, and frees the old
INSERT INTO t VALUES (2, -1) ON CONFLICT (ref) DO UPDATE SET id = excluded.id RETURNING id;  --> 2
SELECT stopped();  --> 2

-- Case: an upsert that does not store its key leaves none
INSERT INTO t VALUES (2, -1) ON CONFLICT (ref) DO UPDATE SET note = 'new' RETURNING id;  --> 1
INSERT INTO t VALUES (3, -1) ON CONFLICT (ref) DO UPDATE SET id = 3 WHERE false;
SELECT stopped();  --> 1

-- Case: an upsert on the key reaches its DO UPDATE
CREATE UNIQUE INDEX ON t (id);
INSERT INTO t (id, note) VALUES (1, 'new'), (2, 'other')
    ON CONFLICT (id) DO UPDATE SET note = excluded.note RETURNING note;  --> new other
INSERT INTO t (id) VALUES (1) RETURNING id;  --> nothing
SELECT stopped();  --> 1 2
DELETE FROM t WHERE id = 1;
SELECT stopped();  --> 2

-- Case: a plain INSERT after an UPDATE is no upsert
CREATE UNIQUE INDEX ON t (id);
BEGIN;
UPDATE t SET note = 'new';
INSERT INTO t (id) VALUES (1) RETURNING id;  --> nothing
DO $$ BEGIN UPDATE t SET note = 'newer'; INSERT INTO t (id) VALUES (1); END $$;
COMMIT;

-- Case: an upsert on partitions reaches the row in its own, and is stopped by one in another
CREATE TABLE p (id int, day int, hits int DEFAULT 1, UNIQUE (id, day)) PARTITION BY LIST (day);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
SELECT qht_attach('p', '{id}', 1000);
INSERT INTO p VALUES (1, 1);
INSERT INTO p VALUES (1, 1) ON CONFLICT (id, day) DO UPDATE SET hits = p.hits + 1 RETURNING hits;  --> 2
INSERT INTO p1 VALUES (1, 1) ON CONFLICT (id, day) DO UPDATE SET hits = 3 RETURNING hits;  --> 3
INSERT INTO p VALUES (1, 2) ON CONFLICT (id, day) DO UPDATE SET hits = 4 RETURNING hits;  --> nothing

-- Case: an upsert does not raise the error for a duplicate
CREATE TABLE e (id int PRIMARY KEY, note text);
SELECT qht_attach('e', '{id}', 1000, on_duplicate => 'error');
INSERT INTO e VALUES (1, 'old');
INSERT INTO e VALUES (1, 'new') ON CONFLICT (id) DO UPDATE SET note = 'new' RETURNING note;  --> new

-- Case: a later trigger skips the row
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.note = 'bad') EXECUTE FUNCTION veto();
INSERT INTO t (id, note) VALUES (2, 'bad'), (2, 'good'), (3, 'bad') RETURNING note;  --> good
SELECT stopped();  --> 1 2

-- Case: a later trigger skips a row of COPY
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.note = 'bad') EXECUTE FUNCTION veto();
COPY t (id, note) FROM PROGRAM 'printf "2,bad\n2,good\n2,again\n3,bad\n"' (FORMAT csv);
SELECT note FROM t ORDER BY id;  --> old good
SELECT stopped();  --> 1 2

-- Case: a later trigger changes the key
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.note = 'odd') EXECUTE FUNCTION add_ten();
INSERT INTO t (id, note) VALUES (2, 'odd') RETURNING id;  --> 12
SELECT stopped();  --> 1 12

-- Case: a later trigger cancels or changes an UPDATE, or cancels a DELETE
CREATE TRIGGER zzz BEFORE UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION veto();
UPDATE t SET id = 2;
DELETE FROM t;
SELECT stopped();  --> 1
DROP TRIGGER zzz ON t;
CREATE TRIGGER zzz BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION add_ten();
UPDATE t SET id = 2;
SELECT stopped();  --> 12

-- Case: a later trigger inserts into the same table, and then skips its own row
CREATE FUNCTION replace_row() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN INSERT INTO t (id) VALUES (NEW.id + 1); RETURN NULL; END $$;
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.note = 'odd') EXECUTE FUNCTION replace_row();
INSERT INTO t (id, note) VALUES (2, 'odd');
SELECT stopped();  --> 1 3

-- Case: a later trigger stores the row itself, under the same key
CREATE FUNCTION store_row() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN INSERT INTO t (id, note) VALUES (NEW.id, 'clean'); RETURN NULL; END $$;
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.note = 'odd') EXECUTE FUNCTION store_row();
INSERT INTO t (id, note) VALUES (2, 'odd');
SELECT note FROM t WHERE id = 2;  --> clean
SELECT stopped();  --> 1 2

-- Case: a later trigger inserts another row, and lets its own be stored
CREATE FUNCTION add_row() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN INSERT INTO t (id) VALUES (NEW.id + 1); RETURN NEW; END $$;
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.note = 'odd') EXECUTE FUNCTION add_row();
INSERT INTO t (id, note) VALUES (2, 'odd');
SELECT stopped();  --> 1 2 3
DELETE FROM t WHERE id = 2;
SELECT stopped();  --> 1 3

-- Case: a row fails a constraint, and the error is caught
ALTER TABLE t ADD CHECK (note <> 'bad');
DO $$ BEGIN
    INSERT INTO t (id, note) VALUES (2, 'bad');
EXCEPTION WHEN check_violation THEN
    INSERT INTO t (id, note) VALUES (3, 'good');
END $$;
SELECT stopped();  --> 1 3

-- Case: one of two copies is deleted
INSERT INTO t VALUES (2, -2);
UPDATE t SET id = 1;
DELETE FROM t WHERE ref = -2;
SELECT stopped();  --> 1
DELETE FROM t;
SELECT stopped();  --> nothing

-- Case: one of two copies that were there before the filter is deleted
CREATE TABLE twice AS SELECT 1 AS id FROM generate_series(1, 2);
SELECT qht_attach('twice', '{id}', 1000);
DELETE FROM twice WHERE ctid = '(0,2)';
SELECT stopped('twice');  --> 1
DELETE FROM twice;
SELECT stopped('twice');  --> nothing

-- Case: more copies than the filter counts are deleted
INSERT INTO t (id) SELECT generate_series(100, 400);
UPDATE t SET id = 1;
DELETE FROM t;
SELECT stopped();  --> nothing

-- Case: an UPDATE shifts every key onto the next
INSERT INTO t (id) VALUES (2), (3);
UPDATE t SET id = id + 1;
SELECT stopped();  --> 2 3 4

-- Case: a foreign key's action deletes rows and changes keys
CREATE TABLE parent (id int PRIMARY KEY);
INSERT INTO parent VALUES (1), (2);
INSERT INTO t (id) VALUES (2);
ALTER TABLE t ADD CONSTRAINT fk FOREIGN KEY (id) REFERENCES parent ON DELETE CASCADE ON UPDATE CASCADE;
DELETE FROM parent WHERE id = 1;
UPDATE parent SET id = 3;
SELECT k FROM generate_series(1, 5) k WHERE qht_peek('t_qht', k);  --> 3
TRUNCATE parent CASCADE;
ALTER TABLE t DROP CONSTRAINT fk;
SELECT stopped();  --> nothing

-- Case: the second of two hand-written triggers stops a row
CREATE TABLE two (a int, b int);
SELECT qht_create_filter('by_a', 1000), qht_create_filter('by_b', 1000);
CREATE TRIGGER a BEFORE INSERT ON two FOR EACH ROW EXECUTE FUNCTION qht_dedup('by_a', 'a');
CREATE TRIGGER b BEFORE INSERT ON two FOR EACH ROW EXECUTE FUNCTION qht_dedup('by_b', 'b');
INSERT INTO two VALUES (1, 1);
INSERT INTO two VALUES (2, 1) RETURNING a;  --> nothing
INSERT INTO two VALUES (2, 2), (1, 3) RETURNING a;  --> 2

-- Case: a later trigger changes the key, on a table with two filters
SELECT qht_attach('t', '{note}', 1000, name => 'by_note');
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION add_ten();
INSERT INTO t (id, note) VALUES (2, 'new'), (3, 'new') RETURNING id;  --> 12
DELETE FROM t WHERE id = 12;
DROP TRIGGER zzz ON t;
INSERT INTO t (id, note) VALUES (2, 'new'), (3, 'a'), (12, 'b') RETURNING id;  --> 2 3 12

-- Case: the condition of an earlier AFTER trigger deletes or changes the row that was just stored
CREATE FUNCTION undo(id int) RETURNS boolean LANGUAGE sql
AS 'DELETE FROM t WHERE id = $1 AND id = 2; UPDATE t SET id = 4 WHERE id = $1 AND id = 3; SELECT false';
CREATE TRIGGER a AFTER INSERT ON t FOR EACH ROW WHEN (undo(NEW.id)) EXECUTE FUNCTION veto();
INSERT INTO t (id) VALUES (2), (3);
DROP TRIGGER a ON t;
SELECT id FROM t ORDER BY id;  --> 1 4
SELECT stopped();  --> 1 4

-- Case: an AFTER trigger deletes the row that was just stored
CREATE FUNCTION undo() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN DELETE FROM t WHERE id = NEW.id; RETURN NULL; END $$;
CREATE TRIGGER a AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION undo();
INSERT INTO t (id) VALUES (2), (3);
DROP TRIGGER a ON t;
SELECT stopped();  --> 1

-- Case: a later trigger replaces the older row that has the key
CREATE FUNCTION replace_older() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN DELETE FROM t WHERE id = NEW.id; RETURN NEW; END $$;
CREATE TRIGGER a BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION replace_older();
INSERT INTO t (id, note) VALUES (1, 'new'), (1, 'newer');
DROP TRIGGER a ON t;
SELECT note FROM t;  --> newer
DELETE FROM t;
SELECT stopped();  --> nothing

-- Case: a long key is stored out of line
CREATE TABLE long (k text, n int);
ALTER TABLE long ALTER k SET STORAGE EXTERNAL;
SELECT qht_attach('long', '{k}', 1000);
INSERT INTO long SELECT repeat('x', 100000), n FROM generate_series(1, 2) n RETURNING n;  --> 1
UPDATE long SET k = k || 'y';
INSERT INTO long VALUES (repeat('x', 100000), 3), (repeat('x', 100000) || 'y', 4) RETURNING n;  --> 3
DELETE FROM long;
INSERT INTO long VALUES (repeat('x', 100000), 5) RETURNING n;  --> 5

-- Case: the key is a column that was added with a default, and that old rows lack
ALTER TABLE t ADD k int DEFAULT 7;
SELECT qht_attach('t', '{k}', 1000, name => 'by_k');
INSERT INTO t (id) VALUES (2) RETURNING id;  --> nothing
DELETE FROM t;
INSERT INTO t (id) VALUES (2) RETURNING id;  --> 2
