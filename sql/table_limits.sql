-- The limits that the manual states, so that it stays true.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE SCHEMA table_limits;
SET search_path = table_limits, public;

CREATE TABLE t (id int, note text);
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1, 'first');

-- A skipped row is not counted, which is what upsets an ORM.
INSERT INTO t VALUES (1);
\echo :ROW_COUNT

-- A hand-written trigger takes a row for stored once it has let it through.
SELECT qht_create_filter('f', 1000);
CREATE TABLE by_hand (id int, receipt int UNIQUE);
CREATE TRIGGER dedup BEFORE INSERT ON by_hand FOR EACH ROW EXECUTE FUNCTION qht_dedup('f', 'id');
INSERT INTO by_hand VALUES (1, 1), (2, 1) ON CONFLICT DO NOTHING RETURNING id;
SELECT qht_peek('f', 2);

SET client_min_messages = warning;
DROP SCHEMA table_limits CASCADE;
