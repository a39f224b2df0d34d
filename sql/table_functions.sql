-- A filter table on its own: qht_create_filter and the functions that use it.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE SCHEMA table_functions;
SET search_path = table_functions, public;

SELECT qht_create_filter('f', capacity => 1000);
SELECT qht_peek('f', 1) AS before, qht_peek('f', 1) AS peek_stores_nothing;
SELECT k, qht_seen('f', k) FROM unnest('{1,2,1,3,2,1}'::int[]) k;
SELECT qht_forget('f', 2), qht_forget('f', 99);
SELECT k, qht_peek('f', k) FROM generate_series(1, 4) k;
SELECT qht_seen('f', 2) AS forgotten, qht_seen('f', 2) AS remembered;

-- Equal values are one key.  Another kind of key is an error, not a miss.
SELECT qht_peek('f', 1::int2) AS int2, qht_peek('f', 1::int8) AS int8;
SELECT qht_peek('f', '1'::text);
SELECT qht_seen('f', '1'::text);
SELECT qht_forget('f', '1'::text);

-- A NULL key is never a duplicate.
SELECT qht_seen('f', NULL::int) AS first, qht_seen('f', NULL::int) AS second,
       qht_peek('f', NULL::int) AS peek, qht_forget('f', NULL::int) AS forget;
SELECT target, key, on_duplicate, capacity, within, fpr, refresh, keyed, unlogged,
       keys, let_through, stopped, early_evictions
FROM qht_filters WHERE filter = 'f'::regclass \gx

-- A reset forgets the keys and their kind.
SELECT qht_reset('f');
SELECT keys FROM qht_filters WHERE filter = 'f'::regclass;
SELECT qht_seen('f', 'a') AS literal, qht_seen('f', 'a'::varchar) AS varchar;

SELECT qht_create_filter('pairs', capacity => 1000);
SELECT a, b, qht_seen('pairs', ROW(a, b))
FROM (VALUES ('a', 'bc'), ('ab', 'c'), ('a', 'bc'), ('a', NULL), ('a', NULL)) v(a, b);

-- One call may name another filter on each row.
SELECT qht_create_filter('g1', 100), qht_create_filter('g2', 100, keyed => true);
SELECT f, qht_seen(f, 7) FROM unnest('{g1,g2,g1,g2}'::regclass[]) f;

-- Reading is all that a read-only transaction may do.
SET default_transaction_read_only = on;
SELECT qht_peek('g1', 7);
SELECT qht_seen('g1', 8);
SELECT qht_forget('g1', 7);
SELECT qht_reset('g1');
RESET default_transaction_read_only;
SELECT qht_peek('g1', 7) AS kept, qht_peek('g1', 8) AS added;

-- A stream of twenty times the capacity: no new key is stopped, the last
-- `capacity` keys are remembered, the first are gone, and the size stays.
SELECT qht_create_filter('stream', capacity => 5000);
SELECT pg_relation_size('stream') AS size \gset
SELECT :size <= qht_attach_bytes(5000) AS no_more_than_attached;
SELECT count(*) FILTER (WHERE qht_seen('stream', k)) AS stopped FROM generate_series(1, 100000) k;
SELECT count(*) FILTER (WHERE k > 95000) AS latest, count(*) FILTER (WHERE k <= 5000) AS earliest
FROM generate_series(1, 100000) k WHERE qht_peek('stream', k);
SELECT bytes = :size AS same_size, fill, let_through, stopped
FROM qht_filters WHERE filter = 'stream'::regclass;

-- With refresh, a key that keeps coming outlives any number of others.
SELECT qht_create_filter('latest', 1000, refresh => true), qht_create_filter('first', 1000);
SELECT count(*) FILTER (WHERE NOT qht_seen('latest', key) AND key = 0) AS with_refresh,
       count(*) FILTER (WHERE NOT qht_seen('first', key) AND key = 0) > 1 AS again_without
FROM (SELECT CASE WHEN k % 500 = 0 THEN 0 ELSE k END AS key FROM generate_series(1, 20000) k) s;

-- A hot key does not push the others out.
SELECT count(*) FILTER (WHERE qht_seen('latest', 0)) FROM generate_series(1, 5000);
SELECT count(*) FROM generate_series(19001, 19499) k WHERE qht_peek('latest', k);

-- False positives keep to the rate asked for, in a full filter.
SELECT qht_create_filter('coarse', 5000, fpr => 0.01);
SELECT count(qht_seen('coarse', k)) FROM generate_series(1, 30000) k;
SELECT avg(qht_peek('coarse', -k)::int) <= 0.011 AS within_fpr FROM generate_series(1, 100000) k;

-- The size for each key of capacity.
SELECT qht_attach_bytes(10000000) <= 19 * 10000000 AS plain,
       qht_attach_bytes(10000000, '24 hours') <= 24 * 10000000 AS expiring;

-- Bad arguments leave no table behind.
\set VERBOSITY terse
SELECT qht_create_filter('bad', capacity => 0);
SELECT qht_create_filter('bad', capacity => -1);
SELECT qht_create_filter('bad', capacity => 9223372036854775807);
SELECT qht_create_filter('bad', capacity => NULL);
SELECT qht_create_filter('bad', fpr => 0);
SELECT qht_create_filter('bad', fpr => 1);
SELECT qht_create_filter('bad', fpr => 'NaN');
SELECT qht_create_filter('bad', fpr => 1e-300);
SELECT qht_create_filter('bad', within => '0');
SELECT qht_create_filter('bad', within => '-1 hour');
SELECT qht_create_filter('bad', within => '1 month');
SELECT qht_create_filter(NULL);
SELECT qht_create_filter('');
SELECT qht_create_filter('nowhere.bad');
SELECT qht_create_filter('f');
\set VERBOSITY default
SELECT to_regclass('bad');

-- Nothing but a filter table will do.
CREATE TABLE lookalike (shard bigint PRIMARY KEY, filter qht);
CREATE VIEW a_view AS SELECT * FROM f;
SELECT qht_seen('lookalike', 1);
SELECT qht_peek('lookalike_pkey', 1);
SELECT qht_forget('a_view', 1);
SELECT qht_reset('lookalike');
SELECT qht_seen(0, 1);
SELECT qht_seen(NULL, 1);

SET client_min_messages = warning;
DROP SCHEMA table_functions CASCADE;
