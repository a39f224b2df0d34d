-- What setup.sql made shows in qht_filters, and works.  This changes nothing.
SET search_path = options, public;
BEGIN;
SELECT key, predicate FROM qht_filters WHERE filter = 'by_name'::regclass;  --> {(folded(name))}|(state = 'pending'::job_state)
SELECT key, nulls_distinct FROM qht_filters WHERE filter = 'by_d'::regclass;  --> {sender,doubled}|f
SELECT time_column, on_duplicate, divert_to FROM qht_filters WHERE target = 'events'::regclass;  --> at|divert|repeats
SELECT key, exact, unlogged FROM qht_filters WHERE target = 'purchases'::regclass;  --> {id,item}|t|t

INSERT INTO jobs VALUES ('MAIL', 'pending', 2, 'a'), ('mail', 'done', 3, 'b'), ('report', 'pending', 4, 'c'),
    ('other', 'done', NULL, 'Y'), ('other', 'done', 1, 'X') RETURNING c;  --> 3 4
UPDATE jobs SET state = 'done';
INSERT INTO jobs VALUES ('mail', 'pending', 5, 'd') RETURNING c;  --> 5

SELECT count(*) FROM events;  --> 2
INSERT INTO events VALUES (1, '2001-01-01 12:30Z'), (1, '2001-01-01 13:30Z') RETURNING id;  --> 1
SELECT count(*) FROM repeats;  --> 2
TRUNCATE events0;
INSERT INTO events VALUES (1, '2001-01-01 13:30Z') RETURNING id;  --> 1

SELECT qht_seen('orders_qht', ROW(2, 'ink'::text));
INSERT INTO purchases VALUES (1, 'pen', 'a'), (2, 'ink', 'b') RETURNING note;  --> b

INSERT INTO calls VALUES (1, 'ended', 'b');
TABLE calls;  --> 1|ended|a
ALTER TABLE calls SET SCHEMA public;
SELECT filter, update_columns FROM qht_filters WHERE target = 'calls'::regclass;  --> options_hidden.by_call|{state}

SELECT DISTINCT status FROM qht_filters WHERE target::text IN ('jobs', 'events', 'purchases');  --> ok
ROLLBACK;
DROP FUNCTION folded;  --> ERROR 2BP01
DROP TABLE repeats;  --> ERROR 2BP01
