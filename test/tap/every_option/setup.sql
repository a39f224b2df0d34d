-- A filter with each option of qht_attach.  Everything that they name is then renamed.
CREATE EXTENSION citext;
CREATE SCHEMA first_name;
SET search_path = first_name, public;

CREATE FUNCTION fold(text) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT pg_catalog.lower($1)';
CREATE TYPE state AS ENUM ('pending', 'done');

-- A dump leaves dropped columns out, so the others get new numbers.
CREATE TABLE jobs (gone int, a text, b state, c int, d citext, e int GENERATED ALWAYS AS (c * 2) STORED);
ALTER TABLE jobs DROP gone;
SELECT qht_attach('jobs', '{(fold(a))}', 1000, predicate => $$b = 'pending'$$, name => 'by_a');
SELECT qht_attach('jobs', '{d,e}', 1000, nulls_distinct => false, name => 'by_d');

CREATE TABLE events (gone int, id int, t timestamptz) PARTITION BY HASH (id);
ALTER TABLE events DROP gone;
CREATE TABLE events0 PARTITION OF events FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE events1 PARTITION OF events FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE dropped (LIKE events);
SELECT qht_attach('events', '{id}', 1000, '1 hour', time_column => 't',
                  on_duplicate => 'divert', divert_to => 'dropped');

CREATE TABLE orders (id int, item text);
CREATE INDEX ON orders (id, item);
SELECT qht_attach('orders', '{*}', 1000, exact => true, unlogged => true);
ALTER TABLE orders ADD note text;

CREATE SCHEMA first_hideout;
CREATE TABLE calls (gone int, id int, s text, caller text);
ALTER TABLE calls DROP gone;
CREATE INDEX ON calls (id);
SELECT qht_attach('calls', '{id}', 1000, on_duplicate => 'update', update_columns => '{s}',
                  name => 'first_hideout.by_call');

INSERT INTO calls VALUES (1, 'ringing', 'a');
INSERT INTO jobs VALUES ('Mail', 'pending', 1, 'x'), ('report', 'done', NULL, 'y');
INSERT INTO events VALUES (1, '2001-01-01 10:00Z'), (1, '2001-01-01 12:00Z'), (1, '2001-01-01 12:01Z');
INSERT INTO orders VALUES (1, 'pen');

ALTER FUNCTION fold RENAME TO folded;
ALTER TYPE state RENAME TO job_state;
ALTER TABLE jobs RENAME a TO name;
ALTER TABLE jobs RENAME b TO state;
ALTER TABLE jobs RENAME d TO sender;
ALTER TABLE jobs RENAME e TO doubled;
ALTER TABLE by_a RENAME TO by_name;
ALTER TABLE events RENAME t TO at;
ALTER TABLE dropped RENAME t TO at;
ALTER TABLE dropped RENAME TO repeats;
ALTER TABLE orders RENAME TO purchases;
ALTER TABLE calls RENAME s TO state;
ALTER SCHEMA first_hideout RENAME TO options_hidden;
ALTER SCHEMA first_name RENAME TO options;
