-- What ON CONFLICT, WITH and MERGE make of a duplicate, and how duplicates are diverted.
CREATE TABLE t (id int, ref int UNIQUE, note text, live boolean DEFAULT true);
CREATE TABLE p (day int, id int, ref int, note text, live boolean DEFAULT true, UNIQUE (ref, day))
    PARTITION BY LIST (day);
CREATE TABLE p1 (live boolean DEFAULT true, note text, ref int, id int, day int);
ALTER TABLE p ATTACH PARTITION p1 FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
INSERT INTO t VALUES (1, 1, 'old'), (2, 2, 'old');
INSERT INTO p VALUES (1, 1, 1, 'old'), (2, 2, 2, 'old');

-- Case: DO NOTHING with no target skips a duplicate that would be an error
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'error'), qht_attach('p', '{id}', 1000, on_duplicate => 'error');
INSERT INTO t VALUES (1), (3), (3), (4) ON CONFLICT DO NOTHING RETURNING id;  --> 3 4
INSERT INTO p VALUES (2, 1), (2, 3), (1, 3) ON CONFLICT DO NOTHING RETURNING id;  --> 3
INSERT INTO p1 (day, id) VALUES (1, 2), (1, 4) ON CONFLICT DO NOTHING RETURNING id;  --> 4
CREATE VIEW v AS TABLE t;
INSERT INTO v VALUES (1), (5) ON CONFLICT DO NOTHING RETURNING id;  --> 5
INSERT INTO t VALUES (1);  --> ERROR 23505 /t_qht/

-- Case: DO NOTHING covers only its own part of a statement
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'error');
WITH a AS (INSERT INTO t VALUES (1) ON CONFLICT DO NOTHING) INSERT INTO t VALUES (3) RETURNING id;  --> 3
WITH a AS (INSERT INTO t VALUES (1) ON CONFLICT DO NOTHING) INSERT INTO t VALUES (2);  --> ERROR 23505
WITH a AS (INSERT INTO t VALUES (1)) INSERT INTO t VALUES (2) ON CONFLICT DO NOTHING;  --> ERROR 23505
CREATE FUNCTION put(k int) RETURNS int LANGUAGE sql AS $$ INSERT INTO t VALUES (k) RETURNING k + 10 $$;
INSERT INTO t VALUES (put(1)) ON CONFLICT DO NOTHING;  --> ERROR 23505

-- Case: DO NOTHING with a target covers a row that conflicts there
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'error');
INSERT INTO t VALUES (1, 1), (1, 2), (3, 3) ON CONFLICT (ref) DO NOTHING RETURNING id;  --> 3
INSERT INTO t VALUES (1, 4) ON CONFLICT (ref) DO NOTHING;  --> ERROR 23505 /t_qht/

-- Case: a row that DO NOTHING skips leaves no key in another filter
SELECT qht_attach('t', '{note}', 1000, name => 'notes'), qht_attach('t', '{id}', 1000, on_duplicate => 'error');
INSERT INTO t VALUES (1, 3, 'new'), (3, 3, 'new') ON CONFLICT DO NOTHING RETURNING id;  --> 3

-- Case: an upsert reaches the row that holds its key
SELECT qht_attach('t', '{id}', 1000), qht_attach('p', '{id}', 1000, on_duplicate => 'error');
INSERT INTO t VALUES (1, 1, 'new') ON CONFLICT (ref) DO UPDATE SET note = excluded.note RETURNING note;  --> new
PREPARE save(int, int, int) AS INSERT INTO p VALUES ($1, $2, $3, 'new')
    ON CONFLICT (ref, day) DO UPDATE SET id = excluded.id, note = excluded.note RETURNING note;
EXECUTE save(1, 1, 1);  --> new
EXECUTE save(2, 2, 2);  --> new
EXECUTE save(2, 1, 1);  --> ERROR 23505 /\(id\)=\(1\)/
EXECUTE save(2, 1, 2);  --> ERROR 23505 /\(id\)=\(1\)/
DELETE FROM p WHERE id = 1;
SELECT stopped();  --> 1 2
EXECUTE save(2, 1, 2);  --> new

-- Case: an upsert is not left to an index that it does not name
ALTER TABLE t ADD UNIQUE (id);
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1, 3), (4, 4) ON CONFLICT (ref) DO UPDATE SET note = 'new' RETURNING id;  --> 4

-- Case: an upsert on a generated column and an expression finds the row
ALTER TABLE t ADD twice int GENERATED ALWAYS AS (2 * ref) STORED;
CREATE UNIQUE INDEX ON t ((twice + 1)) WHERE live;
SELECT qht_attach('t', '{(id * 2)}', 1000);
INSERT INTO t VALUES (1, 1), (1, 3) ON CONFLICT ((twice + 1)) WHERE live DO UPDATE SET note = 'new' RETURNING ref;  --> 1

-- Case: an upsert does not mark the row that holds its key
ALTER TABLE t ADD is_copy boolean;
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'mark', mark_column => 'is_copy');
INSERT INTO t VALUES (1, 3) RETURNING is_copy;  --> t
INSERT INTO t VALUES (1, 1), (1, 3) ON CONFLICT (ref) DO UPDATE SET is_copy = excluded.is_copy RETURNING is_copy;  --> f t

-- Case: without forget_deleted, an upsert applies each delivery once
SELECT qht_attach('t', '{id}', 1000, forget_deleted => false);
PREPARE deliver(int, int, text) AS INSERT INTO t VALUES ($1, $2, $3)
    ON CONFLICT (ref) DO UPDATE SET note = excluded.note RETURNING note;
EXECUTE deliver(1, 1, 'again');  --> nothing
EXECUTE deliver(3, 1, 'new');  --> new
EXECUTE deliver(3, 1, 'again');  --> nothing
BEGIN;
EXECUTE deliver(4, 1, 'undone');  --> undone
ROLLBACK;
CREATE TRIGGER zzz BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.note = 'bad') EXECUTE FUNCTION veto();
EXECUTE deliver(5, 5, 'bad');  --> nothing
INSERT INTO t VALUES (6, 1) ON CONFLICT (ref) DO NOTHING;
SELECT stopped();  --> 1 2 3

-- Case: a row goes through beside a WITH query that may yet free its key
SELECT qht_attach('t', '{id}', 1000, predicate => 'live'), qht_attach('p', '{id}', 1000, on_duplicate => 'error');
WITH old AS (UPDATE t SET live = false WHERE id = 1) INSERT INTO t VALUES (1, 3) RETURNING ref;  --> 3
WITH old AS (DELETE FROM t WHERE id = 2) INSERT INTO t VALUES (2, 4) RETURNING ref;  --> 4
WITH old AS (INSERT INTO t (ref) VALUES (4) ON CONFLICT (ref) DO UPDATE SET live = false)
    INSERT INTO t VALUES (2, 5) RETURNING ref;  --> 5
WITH new AS (INSERT INTO t VALUES (1, 6) RETURNING id) UPDATE t SET live = false FROM new WHERE t.id = new.id;
SELECT ref FROM t WHERE live ORDER BY 1;  --> 5 6
SELECT stopped();  --> 1 2
DELETE FROM t WHERE ref = 5;
SELECT stopped();  --> 1
WITH old AS (DELETE FROM p1) INSERT INTO p VALUES (2, 1) RETURNING id;  --> 1
INSERT INTO p VALUES (1, 1);  --> ERROR 23505

-- Case: a row is stopped beside a WITH query that cannot free its key
ALTER TABLE t ADD UNIQUE (id);
SELECT qht_attach('t', '{id}', 1000), qht_attach('p', '{id}', 1000, forget_deleted => false);
WITH a AS (UPDATE t SET note = 'new') INSERT INTO t VALUES (1) RETURNING id;  --> nothing
WITH a AS (INSERT INTO t VALUES (3)) INSERT INTO t VALUES (1) RETURNING id;  --> nothing
WITH a AS (DELETE FROM t WHERE id = 3 RETURNING 1) INSERT INTO t SELECT count(*) FROM a RETURNING id;  --> nothing
WITH a AS (INSERT INTO t VALUES (1)) DELETE FROM t WHERE id = 2;
WITH a AS (DELETE FROM p WHERE id = 2) INSERT INTO t VALUES (1) RETURNING id;  --> nothing
WITH a AS (DELETE FROM p WHERE id = 3) INSERT INTO p VALUES (1, 1) RETURNING id;  --> nothing

-- Case: a MERGE that can also update skips a duplicate (PostgreSQL 15)
ALTER TABLE t ADD UNIQUE (id);
SELECT qht_attach('t', '{id}', 1000);
MERGE INTO t USING (VALUES (1, 3), (4, 4), (5, 2)) s (id, ref) ON t.ref = s.ref
    WHEN MATCHED THEN UPDATE SET id = s.id WHEN NOT MATCHED THEN INSERT VALUES (s.id, s.ref);
SELECT id, ref FROM t ORDER BY 1;  --> 1|1 4|4 5|2

-- Case: a MERGE fails if it frees the key of a row that it has skipped (PostgreSQL 15)
SELECT qht_attach('p', '{id}', 1000, predicate => 'live');
SET enable_hashjoin = off;
SET enable_mergejoin = off;
PREPARE change(int[], text) AS MERGE INTO p USING unnest($1) s (ref) ON p.ref = s.ref
    WHEN MATCHED AND $2 = 'delete' THEN DELETE
    WHEN MATCHED THEN UPDATE SET live = $2 = 'move', day = 2
    WHEN NOT MATCHED THEN INSERT VALUES (1, 1, s.ref);
EXECUTE change('{3, 1}', 'delete');  --> ERROR 23505 /HINT/
EXECUTE change('{3, 1}', 'close');  --> ERROR 23505 /HINT/
EXECUTE change('{3, 1}', 'move');
EXECUTE change('{1, 3}', 'close');
SELECT ref FROM p WHERE id = 1 AND live;  --> 3

-- Case: so does an upsert
SELECT qht_attach('t', '{id}', 1000, predicate => 'live');
INSERT INTO t VALUES (1, 3), (1, 1) ON CONFLICT (ref) DO UPDATE SET live = false;  --> ERROR 23505 /HINT/
INSERT INTO t VALUES (1, 1), (1, 3) ON CONFLICT (ref) DO UPDATE SET live = false RETURNING live;  --> f t

-- Case: a duplicate must pass row security, whatever becomes of it
CREATE TABLE dropped (LIKE p);
ALTER TABLE t ENABLE ROW LEVEL SECURITY;
ALTER TABLE p ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON t USING (note = current_user);
CREATE POLICY own ON p USING (note = current_user);
GRANT ALL ON t, p TO stranger;
SELECT qht_attach('t', '{id}', 1000), qht_attach('p', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped');
SET ROLE stranger;
INSERT INTO t VALUES (1, 3, 'heir');  --> ERROR 42501 /row-level security/
INSERT INTO p VALUES (1, 1, 3, 'heir');  --> ERROR 42501 /row-level security/
INSERT INTO p VALUES (1, 1, 4, 'stranger');
RESET ROLE;
SELECT ref FROM dropped;  --> 4

-- Case: a diverted row must meet a view's CHECK OPTION
CREATE TABLE dropped (LIKE t);
CREATE VIEW v AS SELECT * FROM t WHERE live WITH CHECK OPTION;
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped');
INSERT INTO v (id, live) VALUES (1, false);  --> ERROR 44000
INSERT INTO v (id, live) VALUES (1, true);
SELECT live FROM dropped;  --> t

-- Case: the other table's triggers have the owner's search_path, and never a stranger's
CREATE TABLE dropped (LIKE t);
CREATE TABLE audit (ref int);
CREATE SCHEMA test_other;
CREATE TABLE test_other.audit (ref int);
GRANT ALL ON SCHEMA test_other TO stranger;
GRANT INSERT ON t TO stranger;
CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO audit VALUES (NEW.ref); RETURN NEW; END $$;
CREATE TRIGGER audit BEFORE INSERT ON dropped FOR EACH ROW EXECUTE FUNCTION audit();
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped');
SET search_path = test_other, test;
INSERT INTO t VALUES (1, 3);
SET ROLE stranger;
CREATE TEMP TABLE audit (ref int);
INSERT INTO t VALUES (1, 4);
RESET ROLE;
SELECT (TABLE test_other.audit), (TABLE test.audit), (TABLE pg_temp.audit);  --> 3|4|
SHOW search_path;  --> test_other, test

-- Case: the other table may have a filter of its own
CREATE TABLE dropped (LIKE t);
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped'), qht_attach('dropped', '{id, note}', 1000);
INSERT INTO t (id, note) VALUES (1, 'a'), (1, 'a'), (1, 'b'), (3, 'c') RETURNING id;  --> 3
SELECT note FROM dropped;  --> a b

-- Case: rows are still diverted after a column is renamed in either table
CREATE TABLE dropped (LIKE p, why text);
SELECT qht_attach('p', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped');
INSERT INTO p VALUES (1, 1, 3, 'a');
ALTER TABLE p RENAME id TO event;
ALTER TABLE dropped RENAME note TO remark;
INSERT INTO p VALUES (1, 2, 4, 'b'), (2, 3, 5, 'c') RETURNING event;  --> 3
SELECT id, ref, remark, why FROM dropped;  --> 1|3|a| 2|4|b|

-- Case: a column that has no match is left out, with a warning
CREATE TABLE dropped (LIKE t, why text);
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'divert', divert_to => 'dropped');
ALTER TABLE t ADD extra text;  --> WARNING nothing /needs a column "extra"/
INSERT INTO t (id, extra) VALUES (1, 'a'), (3, 'b') RETURNING id;  --> 3
ALTER TABLE dropped ADD extra text;
ALTER TABLE t ALTER ref TYPE bigint;  --> WARNING nothing /"ref" of type bigint/
INSERT INTO t (id, ref, extra) VALUES (2, 7, 'c');
SELECT id, ref, why, extra FROM dropped;  --> 1||| 2|7||c
ALTER TABLE dropped ALTER ref TYPE bigint;
ALTER TABLE dropped RENAME extra TO other;  --> WARNING nothing /"extra"/

-- Case: a statement that brings more keys than the capacity warns once
SELECT qht_attach('p', '{id}', 100);
INSERT INTO p SELECT 1 + k % 2, k FROM generate_series(1, 102) k;
INSERT INTO p SELECT 1 + k % 2, k FROM generate_series(201, 301) k;  --> WARNING nothing /capacity is 100\./
INSERT INTO p SELECT 1, k FROM generate_series(401, 900) k;  --> WARNING nothing /^(?!(.*WARNING){2})/
COPY p1 (id, day) FROM PROGRAM 'seq -f %g,1 1001 1101' (FORMAT csv);  --> WARNING nothing
