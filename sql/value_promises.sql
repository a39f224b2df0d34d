-- Error rates and sizes, measured through SQL.
CREATE SCHEMA value_promises;
SET search_path = value_promises, public;
SET jit = off;

-- The paper's table for 65,536 bits: 100,000 keys drawn uniformly from 2^20, here under 20 seeds.
CREATE TABLE stream AS
    SELECT array_agg(key ORDER BY i) AS keys, array_agg(i) FILTER (WHERE nth > 1) AS repeats
    FROM (SELECT i, key, row_number() OVER (PARTITION BY key ORDER BY i) AS nth
          FROM generate_series(1, 100000) i,
               LATERAL (SELECT ('x' || left(md5(i::text), 5))::bit(20)::int AS key) k) s;

CREATE FUNCTION measure(bits int, buckets int, variant text, OUT fpr numeric, OUT fnr numeric)
LANGUAGE sql AS $$
    SELECT 100 * avg((flagged - caught)::numeric / (100000 - cardinality(repeats))),
           100 * avg(1 - caught::numeric / cardinality(repeats))
    FROM stream, generate_series(1, 20) seed,
         qht_stream_all(qht_setup(65536, bits, buckets, variant, seed => seed), keys),
         cardinality(array_positions(duplicates, true)) flagged,
         LATERAL (SELECT count(*) AS caught FROM unnest(repeats) i WHERE duplicates[i]) c
$$;

SELECT buckets, bits, paper_fpr, round(qht.fpr, 1) AS fpr, paper_fnr, round(qht.fnr, 1) AS fnr,
       paper_qqhtd, round(qqhtd.fpr + qqhtd.fnr, 1) AS qqhtd,
       greatest(abs(qht.fpr - paper_fpr), abs(qht.fnr - paper_fnr),
                abs(qqhtd.fpr + qqhtd.fnr - paper_qqhtd)) < 1 AS within_a_point
FROM (VALUES (1, 2, 22.57, 35.89, NULL), (2, 3, 23.25, 44.24, 67.91), (4, 4, 23.53, 50.77, 74.41),
             (8, 5, 23.62, 54.55, 79.19), (16, 6, 23.50, 58.73, 82.26))
         paper (buckets, bits, paper_fpr, paper_fnr, paper_qqhtd),
     measure(bits, buckets, 'qht') qht, measure(bits, buckets, 'qqhtd') qqhtd;

-- The cost of a full filter for each key of capacity.
SELECT fpr, allowed, length(f::bytea) * 8 <= allowed * 100000 AS small_enough,
       (qht_info(f)).bytes = (qht_info(f)).full_bytes AS full
FROM (VALUES (1e-3, 27), (1e-6, 43), (1e-12, 75)) v (fpr, allowed),
     LATERAL (SELECT qht_agg(i, qht_new(100000, fpr)) AS f FROM generate_series(1, 50000) i) s;

-- Sequential keys, all new, through tiny and ordinary filters: at most 1 in 1000 may be flagged,
-- give or take three standard deviations.
SELECT capacity, flagged <= 300 + 3 * sqrt(300) AS fpr_holds,
       abs(flagged - expected) <= 3 * sqrt(expected) AS as_a_full_filter_should
FROM unnest('{1,10,254,255,1000,20000}'::int[]) capacity,
     LATERAL (SELECT buckets, fingerprint_bits FROM qht_info(qht_new(capacity, 1e-3))) shape,
     LATERAL (SELECT qht_count_duplicates(i, qht_new(capacity, 1e-3)) AS flagged,
                     count(*) * buckets / (2 ^ fingerprint_bits - 1) AS expected
              FROM generate_series(1, 300000) i) s;

-- Each key comes back after just `capacity` others, the far edge of the promise.
SELECT capacity, 100000 - (SELECT qht_count_duplicates(i % (capacity + 1), qht_new(capacity))
                           FROM generate_series(0, 100000 + capacity) i) AS missed
FROM unnest('{1,100,254,255,1000,50000}'::int[]) capacity;

SET client_min_messages = warning;
DROP SCHEMA value_promises CASCADE;
