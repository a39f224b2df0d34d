-- After DDL a filter keeps working, or fails and says what to do.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE SCHEMA table_ddl;
SET search_path = table_ddl, public;

CREATE TABLE t (id int, other int, again boolean);
SELECT qht_attach('t', '{id}', capacity => 1000);
INSERT INTO t VALUES (1, 100);

-- Renames, even ones that give the old names to something else.
ALTER TABLE t_qht RENAME TO memory;
SELECT qht_create_filter('t_qht', 1000);
SELECT qht_seen('t_qht', 2);
INSERT INTO t VALUES (1), (2) RETURNING id;
DROP TABLE t_qht;

ALTER TABLE t RENAME TO events;
ALTER TABLE events RENAME id TO key;
ALTER TABLE events RENAME other TO id;
INSERT INTO events VALUES (2, 200), (3, 1), (4, 1) RETURNING key;
SELECT filter, target, key FROM qht_filters WHERE target = 'events'::regclass;

CREATE SCHEMA table_ddl_other;
ALTER TABLE memory SET SCHEMA table_ddl_other;
INSERT INTO events VALUES (4), (5) RETURNING key;
ALTER SCHEMA table_ddl_other RENAME TO table_ddl_elsewhere;
TRUNCATE events;
INSERT INTO events VALUES (1), (1) RETURNING key;
ALTER TABLE table_ddl_elsewhere.memory SET SCHEMA table_ddl;
DROP SCHEMA table_ddl_elsewhere;

-- Other columns may come, change and go.
ALTER TABLE events ADD note text, ALTER id TYPE text, DROP again;
INSERT INTO events VALUES (1), (2) RETURNING key;

-- The key's columns may change their type, but neither they nor the filter may be dropped.
ALTER TABLE events ALTER key TYPE bigint;
INSERT INTO events VALUES (1), (2) RETURNING key;
ALTER TABLE events ALTER key TYPE int USING key - 1;
ALTER TABLE events DROP key;
DROP TABLE memory;
INSERT INTO events VALUES (0), (1), (2), (3) RETURNING key;

-- With CASCADE they may, and the rest goes with them.
BEGIN;
DROP TABLE memory CASCADE;
SELECT count(*) FROM pg_trigger WHERE tgrelid = 'events'::regclass;
INSERT INTO events VALUES (3) RETURNING key;
ROLLBACK;

BEGIN;
ALTER TABLE events DROP key CASCADE;
ALTER TABLE events ADD key int;
SELECT to_regclass('memory');
INSERT INTO events (key) VALUES (3), (3) RETURNING key;
ROLLBACK;

-- The same holds for the column that takes the mark.
CREATE TABLE marked (id int, again boolean, spare boolean);
SELECT qht_attach('marked', '{id}', 1000, on_duplicate => 'mark', mark_column => 'again');
ALTER TABLE marked RENAME again TO repeated;
ALTER TABLE marked RENAME spare TO again;
INSERT INTO marked VALUES (1), (1) RETURNING *;
\set VERBOSITY terse
ALTER TABLE marked ALTER repeated TYPE text;
ALTER TABLE marked DROP repeated;
\set VERBOSITY default

-- A crash would empty an unlogged target and leave its keys.
ALTER TABLE events SET UNLOGGED;
INSERT INTO events VALUES (4);
ALTER TABLE memory SET UNLOGGED;
INSERT INTO events VALUES (3), (4) RETURNING key;

-- So would each commit, here.
CREATE TEMP TABLE staging (id int) ON COMMIT DELETE ROWS;
SELECT qht_attach('staging', '{id}', 1000);
INSERT INTO staging VALUES (1) RETURNING id;
INSERT INTO staging VALUES (1) RETURNING id;

-- Even if the first row after it passes as a restored one.
BEGIN;
SET LOCAL check_function_bodies = off;
SELECT set_config('search_path', '', true);
INSERT INTO staging VALUES (2);
SET LOCAL check_function_bodies = on;
INSERT INTO staging VALUES (1) RETURNING id;
COMMIT;
DROP TABLE staging;
CREATE TEMP TABLE staging (id int) PARTITION BY LIST (id);
SELECT qht_attach('staging', '{id}', 1000);
DROP TABLE staging;

-- A copy of the target is not filtered.
CREATE TABLE twin (LIKE events INCLUDING ALL);
INSERT INTO twin VALUES (1), (1) RETURNING key;

-- No way of dropping the target leaves an orphan.
BEGIN;
DROP TABLE events;
SELECT to_regclass('memory');
ROLLBACK;
INSERT INTO events VALUES (4), (5) RETURNING key;
DROP TABLE events, memory;

SET session_replication_role = replica;
DROP TABLE marked;
RESET session_replication_role;
SELECT to_regclass('marked_qht');

SET client_min_messages = warning;
CREATE SCHEMA table_ddl_other CREATE TABLE near (id int) CREATE TABLE far (id int);
SELECT qht_attach('table_ddl_other.near', '{id}', 10), qht_attach('table_ddl_other.far', '{id}', 10);
ALTER TABLE table_ddl_other.far_qht SET SCHEMA table_ddl;
DROP SCHEMA table_ddl_other CASCADE;

BEGIN;
CREATE TEMP TABLE fleeting (id int) ON COMMIT DROP;
SELECT qht_attach('fleeting', '{id}', 10);
COMMIT;
SELECT filter FROM qht_filters;

SET client_min_messages = warning;
DROP SCHEMA table_ddl CASCADE;
