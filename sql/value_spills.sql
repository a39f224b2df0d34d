-- What GROUP BY takes in memory and in temporary files, with many groups and in parallel.
CREATE SCHEMA value_spills;
SET search_path = value_spills, public;
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SET work_mem = '512kB';
SET hash_mem_multiplier = 2;

CREATE FUNCTION plan_of(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) ' || query INTO plan;
    RETURN plan -> 0 -> 'Plan';
END $$;

-- All groups start early, and then grow together.
CREATE TABLE clicks AS SELECT n, n % 1500 AS visitor, n % 70001 / 2000 AS url FROM generate_series(1, 240000) n;
ANALYZE clicks;
SET enable_sort = off;
SELECT call, (plan ->> 'Peak Memory Usage')::int <= 2 * 1024 AS within_twice_the_limit
FROM unnest(ARRAY['qht_count_duplicates(n)', 'qht_count_duplicates(n, n, 1000000)', 'qht_agg(n)',
                  'qht_union_agg(qht_new(5000) || n)']) call,
     plan_of(format('SELECT %s FROM clicks GROUP BY visitor', call)) plan;
CREATE TABLE spilled AS
    SELECT visitor, qht_count_duplicates(url) AS duplicates,
           (qht_info(qht_agg(url))).keys_held AS keys,
           (qht_info(qht_union_agg(qht_new(5000) || url))).keys_held AS merged
    FROM clicks GROUP BY visitor;
RESET enable_sort;
SELECT count(*) AS right_groups FROM spilled NATURAL JOIN (
    SELECT visitor, count(*) - count(DISTINCT url) AS duplicates, count(DISTINCT url) AS keys,
           count(DISTINCT url) AS merged
    FROM clicks GROUP BY visitor) exact;

-- Workers do not send the template with each group, wherever it comes from.  If they did, each
-- would have 7 MB to sort.
CREATE TABLE large AS SELECT 1 AS site, qht_agg(n, qht_new(20000)) AS filter FROM generate_series(-10000, 499) n;
CREATE TABLE small AS SELECT 1 AS site, qht_agg(n, qht_new(20000)) AS filter FROM generate_series(0, 9) n;
CREATE TABLE visits (day int, campaign int, url int, site int DEFAULT 1) PARTITION BY LIST (day);
CREATE TABLE visits_0 PARTITION OF visits FOR VALUES IN (0) WITH (parallel_workers = 2);
CREATE TABLE visits_1 PARTITION OF visits FOR VALUES IN (1) WITH (parallel_workers = 2);
INSERT INTO visits SELECT n % 3 % 2, n % 40, n % 997 FROM generate_series(1, 20000) n;
ANALYZE visits, large, small;
CREATE FUNCTION computed() RETURNS qht LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE
    AS 'BEGIN RETURN (SELECT filter || 0 FROM large); END';

CREATE FUNCTION check_split(template text, tables text, first_new_url int,
                            OUT split boolean, OUT wrote_little boolean, OUT right_groups bigint)
LANGUAGE plpgsql AS $$
DECLARE
    query text := format('SELECT campaign, qht_count_duplicates(url, %s) AS duplicates
                          FROM %s GROUP BY campaign', template, tables);
    plan jsonb := plan_of(query);
BEGIN
    split := plan::text ~ '"Partial"';
    wrote_little := (plan ->> 'Temp Written Blocks')::int < 128;
    EXECUTE 'CREATE TABLE answer AS ' || query;
    SELECT count(*) INTO right_groups FROM answer NATURAL JOIN (
        SELECT campaign, count(*) - count(DISTINCT url) FILTER (WHERE url >= first_new_url) AS duplicates
        FROM visits GROUP BY campaign) exact;
    DROP TABLE answer;
END $$;
CREATE VIEW splits AS
    SELECT template, tables, c.* FROM (VALUES
        ('(SELECT filter FROM large)', 'visits', 500),
        ('(SELECT filter || 0 FROM large)', 'visits', 500),
        ('computed()', 'visits', 500),
        ('filter', 'visits JOIN large USING (site)', 500),
        ('filter', 'visits JOIN small USING (site)', 10)) v (template, tables, first_new_url),
        check_split(template, tables, first_new_url) c;
SET work_mem = '1MB';
SET parallel_setup_cost = 0;
SET enable_nestloop = off;
SET max_parallel_workers_per_gather = 2;
TABLE splits;
SET enable_partitionwise_aggregate = on;
TABLE splits;

SET client_min_messages = warning;
DROP SCHEMA value_spills CASCADE;
