-- qht_attach: its actions, its keys, backfill and its arguments.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE SCHEMA table_attach;
SET search_path = table_attach, public;

-- 'skip', by each way of inserting.
CREATE TABLE events (id int, note text);
SELECT qht_attach('events', '{id}', capacity => 1000);
INSERT INTO events VALUES (1, 'first'), (1, 'same statement'), (2, 'first') RETURNING *;
INSERT INTO events SELECT k, 'select' FROM generate_series(2, 3) k RETURNING *;
COPY events FROM stdin;
3	copy
4	copy
4	copy again
\.
CREATE VIEW recent AS SELECT * FROM events;
INSERT INTO recent VALUES (4, 'view'), (5, 'view');
INSERT INTO events VALUES (NULL, 'null'), (NULL, 'null');
TABLE events;
SELECT filter, key, on_duplicate, mark_column, forget_deleted, keys, let_through, stopped
FROM qht_filters WHERE target = 'events'::regclass \gx

-- The trigger and the functions share their keys.
SELECT qht_peek('events_qht', 5), qht_forget('events_qht', 1), qht_seen('events_qht', 6);
INSERT INTO events VALUES (1, 'forgotten'), (6, 'seen') RETURNING *;

-- Detaching leaves the rows, and nothing else.
SELECT qht_detach('events');
SELECT to_regclass('events_qht') AS filter, count(*) AS triggers
FROM pg_trigger WHERE tgrelid = 'events'::regclass;
INSERT INTO events VALUES (2, 'detached') RETURNING *;
SELECT qht_detach('events');

-- 'error'
CREATE TABLE strict (id int);
SELECT qht_attach('strict', '{id}', 1000, on_duplicate => 'error');
INSERT INTO strict VALUES (1);
INSERT INTO strict VALUES (2), (1);
\echo :SQLSTATE
INSERT INTO strict VALUES (2) RETURNING *;

-- 'mark' overrules what the row brings.
CREATE TABLE marked (id int, again boolean);
SELECT qht_attach('marked', '{id}', 1000, on_duplicate => 'mark', mark_column => 'again');
INSERT INTO marked VALUES (1, NULL), (1, NULL), (2, true), (2, false), (NULL, NULL) RETURNING *;

-- A composite key, after a dropped column and out of the table's order.
CREATE TABLE clicks (gone int, url text, visitor bigint);
ALTER TABLE clicks DROP gone;
SELECT qht_attach('clicks', '{visitor,url}', 1000, keyed => true);
INSERT INTO clicks VALUES ('a', 1), ('b', 1), ('a', 2), ('a', 1), (NULL, 1), (NULL, 1) RETURNING *;
SELECT qht_peek('clicks_qht', ROW(2, 'a'::text)) AS held, qht_peek('clicks_qht', ROW(2, 'b'::text)) AS new;

-- A key is the same whether TOASTed or not, and all of it counts.
CREATE TABLE documents (body text);
INSERT INTO documents VALUES (repeat('x', 1000000) || 'a');
SELECT qht_attach('documents', '{body}', 1000);
INSERT INTO documents SELECT repeat('x', 1000000) || tail FROM unnest('{a,b}'::text[]) tail
RETURNING right(body, 1);
INSERT INTO documents SELECT body FROM documents RETURNING right(body, 1);

-- The key is what defaults and the table's other triggers leave.
CREATE TABLE addresses (address text DEFAULT 'nobody');
CREATE FUNCTION fold() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN NEW.address := lower(NEW.address); RETURN NEW; END $$;
CREATE TRIGGER to_lower BEFORE INSERT ON addresses FOR EACH ROW EXECUTE FUNCTION fold();
SELECT qht_attach('addresses', '{address}', 1000);
INSERT INTO addresses VALUES ('Ann'), ('ANN'), (DEFAULT), ('Nobody') RETURNING *;

-- Backfill takes the rows that are there: not deleted ones, nor rolled-back ones.
CREATE TABLE old (id int);
INSERT INTO old VALUES (1), (1), (2), (NULL);
DELETE FROM old WHERE id = 2;
BEGIN;
INSERT INTO old VALUES (3);
ROLLBACK;
BEGIN;
INSERT INTO old VALUES (4);
SELECT qht_attach('old', '{id}', 1000);
INSERT INTO old SELECT generate_series(1, 4) RETURNING *;
ROLLBACK;

-- A column that was added with a default is in no stored row.
ALTER TABLE old ADD source int DEFAULT 7;
SELECT qht_attach('old', '{id,source}', 1000);
INSERT INTO old VALUES (1, 7), (1, 8) RETURNING *;
DELETE FROM old WHERE id = 1;
INSERT INTO old VALUES (1, 7) RETURNING *;
SELECT qht_detach('old');

SELECT qht_attach('old', '{id}', 1000, backfill => false);
INSERT INTO old VALUES (1), (1) RETURNING id;

-- A child's rows fire none of the parent's triggers, so their keys would never be forgotten.
CREATE TABLE parent (id int);
CREATE TABLE child () INHERITS (parent);
INSERT INTO child VALUES (1);
SELECT qht_attach('parent', '{id}', 1000);
DELETE FROM parent;
INSERT INTO parent VALUES (1) RETURNING *;

-- Nor does a filter of the child's own forget them for the parent.
SELECT qht_detach('parent');
INSERT INTO child VALUES (2);
SELECT qht_attach('child', '{id}', 1000), qht_attach('parent', '{id}', 1000);
DELETE FROM parent;
INSERT INTO parent VALUES (2) RETURNING *;

-- The filter takes after its target.
CREATE UNLOGGED TABLE scratch (id int);
CREATE TEMP TABLE mine (id int);
SELECT qht_attach('scratch', '{id}', 1000), qht_attach('mine', '{id}', 1000);
SELECT relname, relpersistence FROM pg_class WHERE relname IN ('scratch_qht', 'mine_qht') ORDER BY 1;
INSERT INTO mine VALUES (1), (1) RETURNING *;
DROP TABLE mine;
SELECT to_regclass('mine_qht');

-- Names stay names.
CREATE TABLE "it's ""odd""; --" ("a'b" int, "on_duplicate=error" int, "%s\" boolean);
SELECT qht_attach('"it''s ""odd""; --"', ARRAY['a''b', 'on_duplicate=error'], 1000,
                  on_duplicate => 'mark', mark_column => '%s\');
INSERT INTO "it's ""odd""; --" VALUES (1, 1), (1, 2), (1, 1) RETURNING *;
SELECT key FROM qht_filters WHERE target = '"it''s ""odd""; --"'::regclass;
SELECT qht_detach('"it''s ""odd""; --"');

-- The filter's name is cut to fit, and is never another table's.
CREATE TABLE a23456789b23456789c23456789d23456789e23456789f23456789g2345678x (id int);
CREATE TABLE a23456789b23456789c23456789d23456789e23456789f23456789g2345678y (id int);
SELECT qht_attach('a23456789b23456789c23456789d23456789e23456789f23456789g2345678x', '{id}', 10)
    <> qht_attach('a23456789b23456789c23456789d23456789e23456789f23456789g2345678y', '{id}', 10)
    AS two_filters;

-- Bad arguments leave neither a filter nor a trigger.
CREATE TABLE t (id int, flag boolean, doc json, odd boolean GENERATED ALWAYS AS (id % 2 = 1) STORED);
SELECT qht_attach('t', '{}');
SELECT qht_attach('t', NULL);
SELECT qht_attach('t', '{NULL}');
SELECT qht_attach('t', '{missing}');
SELECT qht_attach('t', '{ctid}');
SELECT qht_attach('t', '{doc}');
SELECT qht_attach('t', '{id,id}');
SELECT qht_attach('t', '{id}', capacity => 0);
SELECT qht_attach('t', '{id}', on_duplicate => 'ignore');
SELECT qht_attach('t', '{id}', on_duplicate => NULL);
SELECT qht_attach('t', '{id}', on_duplicate => 'mark');
SELECT qht_attach('t', '{id}', mark_column => 'flag');
SELECT qht_attach('t', '{id}', on_duplicate => 'mark', mark_column => 'missing');
SELECT qht_attach('t', '{id}', on_duplicate => 'mark', mark_column => 'doc');
SELECT qht_attach('t', '{id}', on_duplicate => 'mark', mark_column => 'odd');
SELECT qht_attach('t', '{flag}', on_duplicate => 'mark', mark_column => 'flag');
SELECT qht_attach('t', '{id}', within => '1 hour', backfill_time => 'missing');
SELECT qht_attach('t', '{id}', within => '1 hour', backfill_time => 'flag');
SELECT qht_attach(NULL, '{id}');
SELECT qht_attach('recent', '{id}');
SELECT qht_attach('strict_qht', '{shard}');
SELECT qht_attach('strict', '{id}');
SELECT to_regclass('t_qht') AS filter, count(*) AS triggers FROM pg_trigger WHERE tgrelid = 't'::regclass;

SET client_min_messages = warning;
DROP SCHEMA table_attach CASCADE;
