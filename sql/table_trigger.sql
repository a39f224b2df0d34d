-- qht_dedup in a hand-written CREATE TRIGGER.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE SCHEMA table_trigger;
SET search_path = table_trigger, public;

SELECT qht_create_filter('f', 1000);
CREATE TABLE a (id int, again boolean);
CREATE TABLE b (note text, id bigint);

-- Two tables may share a filter.
CREATE TRIGGER dedup BEFORE INSERT ON a FOR EACH ROW EXECUTE FUNCTION qht_dedup('f', 'id');
CREATE TRIGGER dedup BEFORE INSERT OR UPDATE OR DELETE ON b
FOR EACH ROW EXECUTE FUNCTION qht_dedup('table_trigger.f', 'id');
CREATE TRIGGER reset BEFORE TRUNCATE ON b EXECUTE FUNCTION qht_dedup('f');
INSERT INTO a VALUES (1), (1) RETURNING id;
INSERT INTO b (id) VALUES (1), (2), (3) RETURNING id;
DELETE FROM b WHERE id = 2;
INSERT INTO a VALUES (2), (3) RETURNING id;
TRUNCATE b;
INSERT INTO a VALUES (3) RETURNING id;

-- The session's search path does not choose the filter.
CREATE SCHEMA table_trigger_other;
SET search_path = table_trigger_other, table_trigger, public;
SELECT qht_create_filter('f', 1000);
SELECT qht_seen('table_trigger_other.f', 4);
INSERT INTO a VALUES (3), (4) RETURNING id;
SET search_path = table_trigger, public;
DROP TABLE table_trigger_other.f;
DROP SCHEMA table_trigger_other;

-- A temporary table is no way to write to a filter in a read-only transaction.
CREATE TEMP TABLE mine (id int);
CREATE TRIGGER dedup BEFORE INSERT ON mine
FOR EACH ROW EXECUTE FUNCTION qht_dedup('table_trigger.f', 'id');
BEGIN READ ONLY;
INSERT INTO mine VALUES (5);
ROLLBACK;
DROP TABLE mine;

-- A WHEN clause exempts rows.
DROP TRIGGER dedup ON a;
CREATE TRIGGER dedup BEFORE INSERT ON a
FOR EACH ROW WHEN (NEW.id > 0) EXECUTE FUNCTION qht_dedup('f', 'id');
INSERT INTO a VALUES (0), (0), (3) RETURNING id;
DROP TRIGGER dedup ON a;

-- Makes a trigger, runs a statement, says what happened, and undoes it all.
CREATE FUNCTION try(events text, arguments text, statement text DEFAULT 'INSERT INTO a VALUES (8), (8)')
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    changed bigint;
BEGIN
    EXECUTE format('CREATE TRIGGER trial %s EXECUTE FUNCTION qht_dedup(%s)', events, arguments);
    EXECUTE statement;
    GET DIAGNOSTICS changed = ROW_COUNT;
    RAISE 'rows: %', changed;
EXCEPTION WHEN OTHERS THEN
    RETURN CASE SQLSTATE WHEN 'P0001' THEN SQLERRM ELSE SQLSTATE || ' ' || SQLERRM END;
END $$;

SELECT arguments, try('BEFORE INSERT ON a FOR EACH ROW', arguments) FROM (VALUES
    ($$f, id$$),
    ($$f, id, 'on_duplicate=skip'$$),
    ($$f, id, 'on_duplicate=error'$$),
    ($$f, id, 'on_duplicate=mark', 'mark_column=again'$$),
    ($$f, id, 'forget_deleted=false'$$),
    ($$$$),
    ($$f$$),
    ($$'', id$$),
    ($$missing, id$$),
    ($$b, id$$),
    ($$f, missing$$),
    ($$f, xmin$$),
    ($$f, 'on_duplicate=error'$$),
    ($$f, id, 'on_duplicate=shrug'$$),
    ($$f, id, 'on_duplicate=mark'$$),
    ($$f, id, 'on_duplicate=mark', 'mark_column=id'$$),
    ($$f, id, 'forget_deleted=perhaps'$$),
    ($$f, id, 'colour=blue'$$)) v(arguments);

-- Where it could not do its job, it says so.
CREATE VIEW v AS SELECT * FROM a;
SELECT try('AFTER INSERT ON a FOR EACH ROW', 'f, id');
SELECT try('BEFORE INSERT ON a FOR EACH STATEMENT', 'f, id');
SELECT try('INSTEAD OF INSERT ON v FOR EACH ROW', 'f, id', 'INSERT INTO v VALUES (8)');
SELECT qht_dedup();

-- A generated column is computed for the check.  Text is not this filter's kind of key.
CREATE TABLE c (id int, twice int GENERATED ALWAYS AS (id * 2) STORED, name text);
SELECT try('BEFORE INSERT ON c FOR EACH ROW', 'f, twice', 'INSERT INTO c VALUES (8), (9), (8)');
SELECT try('BEFORE INSERT ON c FOR EACH ROW', 'f, name', $$INSERT INTO c (name) VALUES ('3')$$);

-- On a partitioned table it has to see each step of a move: one row, or an error.
CREATE TABLE p (id int, day int) PARTITION BY LIST (day);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
INSERT INTO p VALUES (3, 1);
SELECT events, try(events, $$f, id, 'forget_deleted=false'$$, 'UPDATE p SET day = 2') FROM (VALUES
    ('BEFORE INSERT OR UPDATE OR DELETE ON p FOR EACH ROW'),
    ('BEFORE INSERT ON p FOR EACH ROW'),
    ('BEFORE INSERT OR DELETE ON p FOR EACH ROW'),
    ('BEFORE INSERT OR UPDATE ON p FOR EACH ROW'),
    ('BEFORE INSERT OR UPDATE OF id OR DELETE ON p FOR EACH ROW'),
    ('BEFORE INSERT OR UPDATE OR DELETE ON p2 FOR EACH ROW')) v(events);

-- Two filters on one table, each with its own key, both let a move through.
SELECT qht_create_filter('by_day', 1000);
SELECT qht_seen('by_day', 2);
CREATE TRIGGER by_day BEFORE INSERT OR UPDATE OR DELETE ON p
FOR EACH ROW EXECUTE FUNCTION qht_dedup('by_day', 'day');
SELECT try('BEFORE INSERT OR UPDATE OR DELETE ON p FOR EACH ROW', $$f, id, 'forget_deleted=false'$$,
           'UPDATE p SET day = 2');

-- Its arguments are only text, so it fails once they name nothing.
ALTER TABLE b RENAME id TO key;
INSERT INTO b (key) VALUES (9);
ALTER TABLE b RENAME key TO id;
DROP TABLE f;
INSERT INTO b (id) VALUES (9);

SET client_min_messages = warning;
DROP SCHEMA table_trigger CASCADE;
