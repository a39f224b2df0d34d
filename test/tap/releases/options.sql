-- Filters with the options that came with release 1.1.  options_check.sql goes with it.
CREATE FUNCTION fold(text) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT pg_catalog.lower($1)';
CREATE TABLE jobs (name text, pending boolean DEFAULT true, ticket int);
CREATE INDEX ON jobs (ticket);
SELECT qht_attach('jobs', '{(fold(name))}', 100, predicate => 'pending', name => 'by_name');
SELECT qht_attach('jobs', '{ticket}', 100, exact => true, unlogged => true, name => 'by_ticket');
INSERT INTO jobs VALUES ('Mail', true, 1), ('report', false, 2);

CREATE TABLE alerts (id int, at date) PARTITION BY RANGE (at);
CREATE TABLE alerts2001 PARTITION OF alerts FOR VALUES FROM ('2001-01-01') TO ('2002-01-01');
CREATE TABLE alerts_rest PARTITION OF alerts DEFAULT;
CREATE TABLE repeats (LIKE alerts);
SELECT qht_attach('alerts', '{id}', 100, '10 days', time_column => 'at',
                  on_duplicate => 'divert', divert_to => 'repeats');
INSERT INTO alerts VALUES (1, '2001-06-01'), (2, '2001-06-01'), (2, '2002-06-01');

CREATE TABLE later (id int);
CREATE VIEW attach_later AS SELECT qht_attach('later', '{id}', 100, predicate => 'id > 0');
CREATE VIEW healthy AS SELECT * FROM qht_filters WHERE status = 'ok';
