-- Stored filters: lookups that read a slice, operators, and resizing.
CREATE SCHEMA value_stored;
SET search_path = value_stored, public;
SET jit = off;

-- Lookups that take turns among filters of every form.  Each holds the multiples of its id.
CREATE TABLE filters AS
    SELECT id, (SELECT qht_agg(n * id, now(), template) FROM generate_series(1, 30000) n) AS f
    FROM (VALUES (2, qht_new(200000)), (3, qht_new()), (5, qht_new(50000, within => '1 day')),
                 (7, qht_setup(8000000, 37, 11)), (11, qht_setup(8000000, 37, 12, semi_sorted => true))
         ) v (id, template);
SELECT count(*) FILTER (WHERE found) AS found, count(*) FILTER (WHERE found <> (n % id = 0)) AS wrong
FROM generate_series(1, 500) n, unnest('{2,3,5,7,11}'::int[]) id,
     LATERAL (SELECT qht_contains(f, n, now()) AS found FROM filters WHERE filters.id = id.id OFFSET 0) s;

-- The filter takes about 230 pages, and many lookups in it come to reading it once or twice.
CREATE FUNCTION pages(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) ' || query INTO plan;
    RETURN (plan #>> '{0,Plan,Shared Hit Blocks}')::int + (plan #>> '{0,Plan,Shared Read Blocks}')::int;
END $$;
SELECT pages('SELECT f @> 4 FROM filters WHERE id = 2') < 15 AS full_form,
       pages('SELECT 4 <@ f FROM filters WHERE id = 3') < 15 AS small_form,
       pages('SELECT f @> n FROM filters, generate_series(1, 10000) n WHERE id = 2') < 1500 AS many;

-- A stored template is a pointer.  It is neither sorted with the rows nor shown by EXPLAIN.
SET temp_file_limit = 0;
SELECT count(*) FILTER (WHERE d)
FROM (SELECT qht_is_duplicate(n, f) OVER (ORDER BY -n) AS d
      FROM filters, generate_series(1, 1000) n WHERE id = 2) s;
SELECT qht_count_duplicates(n, f ORDER BY -n) FROM filters, generate_series(1, 1000) n WHERE id = 2;
RESET temp_file_limit;

-- Operators.  || binds to the left, so it adds two keys here, not their concatenation.
SELECT 'a' <@ f AS literal, 'b'::varchar <@ f AS other, NULL <@ f AS null_key, 1 <@ NULL::qht AS null_filter,
       f || 'user:' || '7' @> 'user:7' AS two_keys, f || ('user:' || '7') @> 'user:7' AS one_key
FROM qht_add(qht_new(10), 'a') f;
SELECT (a || b)::bytea = qht_union(a, b)::bytea AS is_union, 2 <@ (a || b) AS has_both,
       (NULL::qht || b) @> 2 AS left_null, (a || NULL::qht) @> 1 AS right_null
FROM qht_add(qht_new(10), 1) a, qht_add(qht_new(10), 2) b;

-- qht_merge_agg gives what qht_union_agg does, in groups and in frames.
SELECT count(*) FILTER (WHERE ours::bytea IS DISTINCT FROM theirs::bytea) AS wrong, count(ours)
FROM (SELECT qht_merge_agg(f) OVER w AS ours, qht_union_agg(f) OVER w AS theirs
      FROM (SELECT n, CASE WHEN n % 7 <> 1 THEN qht_new(500) || n END AS f FROM generate_series(1, 300) n) s
      WINDOW w AS (ORDER BY n ROWS 150 PRECEDING)) s;
SELECT qht_merge_agg(f) FROM filters WHERE id < 5;

-- A resized filter keeps its keys and its settings, and then holds as many new keys as it promises.
SELECT old, new, (qht_info(f)).capacity, (qht_info(f)).keyed,
       (SELECT count(*) FROM generate_series(-5000, old) n WHERE f @> n <> (n > 0)) AS wrong,
       (SELECT qht_count_duplicates(-1 - n % new, f) FROM generate_series(1, 2 * new) n) = new AS holds,
       f::text::qht::bytea = f::bytea AS valid
FROM (VALUES (1, 1000), (100, 100), (100, 101), (255, 5000), (3000, 3100), (3000, 40000)) v (old, new),
     qht_resize((SELECT qht_agg(n, qht_new(old, secret => 'pepper')) FROM generate_series(1, old) n), new) f;
SELECT qht_contains(f, 10, now()) AS now, qht_contains(f, 10, now() + interval '2 days') AS later
FROM qht_resize((SELECT f FROM filters WHERE id = 5), 100000) f;
SELECT qht_resize(qht_new(1000, seed => 3), 10)::bytea = qht_new(10, seed => 3)::bytea AS empty_can_shrink;
SELECT qht_resize(qht_new(1000) || 1, 999);
SELECT qht_union(qht_resize(qht_new(1000) || 1, 1500), qht_new(1500));
\set VERBOSITY terse
SELECT qht_resize(qht_new(1000) || 1, 0);
SELECT qht_resize(qht_new(1000) || 1, 100000000);
SELECT qht_resize(qht_new(1000) || 1, 9223372036854775807);
SELECT qht_resize(qht_setup(1024, 8, 2), 1000);

SET client_min_messages = warning;
DROP SCHEMA value_stored CASCADE;
