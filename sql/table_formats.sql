-- The two page formats, resizing, and the view that is cheap to poll.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE SCHEMA table_formats;
SET search_path = table_formats, public;

CREATE FUNCTION held(filter regclass, low int, high int) RETURNS bigint LANGUAGE sql AS $$
    SELECT count(*) FROM generate_series(low, high) k WHERE qht_peek(filter, k)
$$;
CREATE FUNCTION stopped(filter regclass, low int, high int) RETURNS bigint LANGUAGE sql AS $$
    SELECT count(*) FROM generate_series(low, high) k WHERE qht_seen(filter, k)
$$;
CREATE PROCEDURE copy_definition(source regclass, name text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TABLE %I (shard bigint DEFAULT %s, filter qht DEFAULT %s) USING qht',
                   VARIADIC name || ARRAY(SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef
                                          WHERE adrelid = source ORDER BY adnum));
END $$;

-- What release 1.0 made of qht_create_filter('old', 5000).
CREATE TABLE old (shard bigint, filter qht NOT NULL DEFAULT
    '01040130970000003200000000000000881300000000000011ea2d819997713d8dedb5a0f7c6b03e000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000ca4da51d00203239'
) USING qht;
SELECT qht_create_filter('new', 5000), qht_create_filter('timed', 5000, '1 day', keyed => true),
       qht_create_filter('unlogged', 5000, unlogged => true);
CREATE VIEW filters AS
    SELECT * FROM qht_filters WHERE filter::text IN ('old', 'new', 'timed', 'unlogged')
    ORDER BY filter::text;

-- A transaction that fills the filter leaves nothing when it is rolled back.
BEGIN;
SELECT filter, stopped(filter, 1, 5000) FROM filters;
SELECT filter, held(filter, 1, 5000) FROM filters;
ROLLBACK;
SELECT filter, held(filter, 1, 5000), keys FROM filters;

SELECT filter, stopped(filter, 1, 2000) FROM filters;
SELECT count(qht_forget(filter, k)) FROM filters, generate_series(1991, 2000) k;

-- The values of a format 1 filter go into a new one with the same settings, whose filter rows differ.
SELECT qht_create_filter('loaded', 5000);
INSERT INTO loaded TABLE old;
SELECT held('loaded', 1, 1990), held('loaded', 1991, 20000) AS others;

-- A resize can be rolled back, with what the transaction wrote before and after it.
CREATE VIEW sizes AS
    SELECT filter, format, capacity, bytes = pg_relation_size(filter) AS true_size,
           held(filter, 1, 1990), held(filter, 1991, 20000) AS others, let_through
    FROM filters;
BEGIN;
SELECT count(qht_seen(filter, 3000)) FROM filters;
SELECT qht_resize('old'::regclass, 20000), qht_resize('new'::regclass, 20000);
SELECT count(qht_seen(filter, 3001)) FROM filters;
TABLE sizes;
ROLLBACK;
TABLE sizes;

-- The same capacity only converts the format.
SELECT qht_resize('old'::regclass, 5000);
SELECT qht_resize('new'::regclass, 5001);
SELECT qht_resize('timed'::regclass, 30000);
SELECT qht_resize('unlogged'::regclass, 30000);
TABLE sizes;
SELECT qht_resize('new'::regclass, 5000);
SELECT qht_resize('new'::regclass, 9223372036854775807);

-- The new capacity holds for later keys.  The secret stays out of the definition.
SELECT stopped('timed', 100001, 130000), held('timed', 100001, 130000);
CALL copy_definition('timed', 'twin');
SELECT qht_seen('twin', 1);
INSERT INTO twin TABLE timed;
SELECT qht_reset('twin');
INSERT INTO twin TABLE timed;
SELECT held('twin', 100001, 130000);

-- A blank filter can be resized too.
SELECT qht_reset('new');
SELECT qht_resize('new'::regclass, 100000);
SELECT stopped('new', 1, 100000), stopped('new', 1, 10), held('new', 1, 100000);

-- qht_stat_filters estimates the keys of a large filter, and agrees with qht_filters otherwise.
SELECT filter, s.keys = f.keys AS exact, s.keys::float8 / f.keys BETWEEN 0.97 AND 1.03 AS close,
       abs(s.fill - f.fill) < 0.02 AS fill,
       (s.bytes, s.let_through, s.stopped, s.early_evictions) =
       (f.bytes, f.let_through, f.stopped, f.early_evictions) AS same_counts
FROM qht_stat_filters s JOIN filters f USING (filter) WHERE filter::text IN ('new', 'old')
ORDER BY filter::text;
CREATE ROLE regress_table_formats;
GRANT USAGE ON SCHEMA table_formats TO regress_table_formats;
GRANT SELECT ON old TO regress_table_formats;
SET ROLE regress_table_formats;
SELECT filter FROM qht_stat_filters;
SELECT * FROM qht_stat_filter('new');
RESET ROLE;

-- With event time, a filter lists and loads keys of any time, and qht_peek asks about the present.
CREATE TABLE events (id int, at timestamptz);
SELECT qht_attach('events', '{id}', 100, '1 hour', time_column => 'at');
INSERT INTO events VALUES (1, '1900-01-01 00:00:00.000001+00'), (2, now()), (3, '9999-01-01 00:00+00');
CALL copy_definition('events_qht', 'events_copy');
INSERT INTO events_copy TABLE events_qht;
SELECT id, qht_peek('events_copy', id) AS now,
       qht_contains(filter, id, at + '00:59:59.999999') AS just_within,
       qht_contains(filter, id, at + '1 hour') AS just_beyond
FROM events, (SELECT qht_union_agg(filter) AS filter FROM events_copy) whole ORDER BY id;

SET client_min_messages = warning;
DROP SCHEMA table_formats CASCADE;
DROP ROLE regress_table_formats;
