-- A query forgets no key in silence, and its groups keep to work_mem.
CREATE SCHEMA value_growth;
SET search_path = value_growth, public;
SET jit = off;
SET max_parallel_workers_per_gather = 0;

CREATE FUNCTION upto(n int) RETURNS SETOF int LANGUAGE sql STABLE AS 'SELECT generate_series(1, n)';

-- Without a template, a filter grows to ten million keys.  Past that it warns, once.
SELECT count(*) FILTER (WHERE d)
FROM (SELECT qht_is_duplicate(CASE WHEN n <= 10300000 THEN n % 10000000 ELSE n END) OVER () AS d
      FROM upto(13500000) n) s;

-- Each key returns after 1,500,000 others, in every form.  By then it has expired in two.
SELECT count(*) FILTER (WHERE plain) AS plain, count(*) FILTER (WHERE in_rows) AS in_rows,
       count(*) FILTER (WHERE in_time) AS in_time, count(*) FILTER (WHERE expired) AS expired,
       qht_count_duplicates(key, n, 1000) AS expired_count, qht_count_duplicates(key) AS count
FROM (SELECT n, key, qht_is_duplicate(key) OVER () AS plain,
             qht_is_duplicate(key, 1500000) OVER () AS in_rows,
             qht_is_duplicate(key, n, 1500001) OVER () AS in_time,
             qht_is_duplicate(key, n, 1500000) OVER () AS expired
      FROM (SELECT n, n % 1500000 AS key FROM upto(1600000) n) keys) s;

-- A filter keeps its keys in order as it grows, so those that it evicts next have all expired.
SELECT count(*) FILTER (WHERE d)
FROM (SELECT qht_is_duplicate(CASE WHEN n % 10 = 0 THEN n % 150000 ELSE n END, 150000) OVER () AS d
      FROM upto(450000) n) s;

-- Once rows have come late, expired keys are kept for them.
SELECT qht_count_duplicates(key, key, 10) FROM (SELECT n * 7::bigint % 2000003 AS key FROM upto(2100003) n) s;

-- A filter that is returned cannot grow.  It warns once in a query, unless the user sized it.
CREATE TABLE halves AS SELECT qht_agg(n) AS f FROM upto(3000000) n GROUP BY n > 1500000;
SELECT qht_agg(n, qht_new(10)) @> 1 AS kept FROM upto(1000) n;
CREATE TABLE parts AS SELECT n % 2 AS half, qht_agg(n, qht_new(20)) AS f FROM upto(80) n GROUP BY n % 8, 1;
SELECT qht_union_agg(f) IS NOT NULL AS made FROM parts GROUP BY half;
SELECT qht_merge_agg(f) IS NOT NULL AS made FROM parts GROUP BY half;
SELECT (qht_info(qht_union_agg(f))).keys_held FROM (TABLE parts LIMIT 2) two;

-- Rows that a window function reads ahead: NULLs, the ends of partitions, and volatile keys.
CREATE TABLE events WITH (parallel_workers = 2) AS
    SELECT id, id % 20 AS part, nullif((hashint4(id) & 1048575) % 70001, id % 70001) AS key
    FROM upto(400000) id;
UPDATE events SET key = NULL WHERE id % 1000 < 3;
ANALYZE events;
SELECT count(*) FILTER (WHERE exact) > 100000 AS many, count(*) FILTER (WHERE ours <> exact) AS wrong,
       count(*) FILTER (WHERE timed <> near) AS wrong_in_time
FROM (SELECT qht_is_duplicate(key) OVER w AS ours, qht_is_duplicate(key, id, 50000) OVER w AS timed,
             key IS NOT NULL AND row_number() OVER k > 1 AS exact,
             key IS NOT NULL AND coalesce(id - lag(id) OVER k < 50000, false) AS near
      FROM events WINDOW w AS (PARTITION BY id / 150001 ORDER BY id),
                         k AS (PARTITION BY id / 150001, key ORDER BY id)) s;
CREATE SEQUENCE calls;
SELECT bool_or(d) FROM (SELECT qht_is_duplicate(nextval('calls')) OVER () AS d FROM upto(99999) LIMIT 70001) s;
SELECT currval('calls');

-- Groups that outgrow work_mem go to disk, and come to the same bytes.
CREATE VIEW groups AS
    SELECT part, md5(qht_agg(key)::bytea) AS agg, qht_count_duplicates(key) AS duplicates,
           md5(qht_agg(key, to_timestamp(id), qht_new(9000, within => '1 day'))::bytea) AS timed,
           qht_count_duplicates(key, id, 100000) AS near,
           md5(qht_union_agg(qht_new(30000) || key)::bytea) AS merged
    FROM events GROUP BY part;
CREATE FUNCTION kilobytes(query text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
    RETURN jsonb_path_query_first(plan, 'strict $.**."Peak Memory Usage"');
END $$;
SET enable_sort = off;
SET work_mem = '200MB';
CREATE TABLE in_memory AS TABLE groups;
SELECT kilobytes('SELECT qht_agg(id), qht_count_duplicates(id) FROM events GROUP BY part') > 12000 AS unlimited;
SET work_mem = '1MB';
SELECT count(*) AS same FROM groups NATURAL JOIN in_memory;
SELECT kilobytes('SELECT qht_agg(id), qht_count_duplicates(id) FROM events GROUP BY part') < 4000 AS near_work_mem;
SET work_mem = '64kB';
SELECT count(*) AS same FROM groups NATURAL JOIN in_memory;
RESET enable_sort;

-- Workers' filters of different sizes merge, also on disk.
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET max_parallel_workers_per_gather = 2;
SET enable_sort = off;
CREATE TABLE split AS
    SELECT events.part, qht_count_duplicates(key) AS duplicates FROM events GROUP BY 1;
SELECT count(*) AS same FROM split NATURAL JOIN in_memory;
RESET work_mem;
SELECT qht_count_duplicates(key) = count(*) FILTER (WHERE key IS NOT NULL) - (SELECT count(DISTINCT key) FROM events) AS count,
       (qht_info(qht_merge_agg(qht_new(80000) || key))).keys_held = (SELECT count(DISTINCT key) FROM events) AS merge
FROM events;

SET client_min_messages = warning;
DROP SCHEMA value_growth CASCADE;
