-- Times: late rows, time zones, and the types that a time may have.
CREATE SCHEMA value_clocks;
SET search_path = value_clocks, public;

-- Minute 640 is 20 minutes after the sighting at 620, whatever arrived in between.
SELECT late, refresh, w.duplicates AS window, s.duplicates AS stream_all,
       qht_contains(w.f, 'k', to_timestamp(60 * 640)) AS agg
FROM unnest('{595,100}'::int[]) late, unnest('{t,f}'::bool[]) refresh,
     qht_new(10, within => '30 minutes', refresh => refresh) template,
     LATERAL (SELECT ARRAY(SELECT to_timestamp(60 * m) FROM unnest(ARRAY[620, late, 640]) m) AS times) t,
     qht_stream_all(template, '{k,k,k}'::text[], times) s,
     LATERAL (SELECT array_agg(d) AS duplicates, qht_agg('k', at, template) FILTER (WHERE n < 3) AS f
              FROM (SELECT n, at, qht_is_duplicate('k', at, '30 minutes', template) OVER () AS d
                    FROM unnest(times) WITH ORDINALITY u (at, n)) r) w;

-- These two days are 23 hours apart in Berlin, but one day apart as dates or timestamps.
CREATE FUNCTION near(type text, within interval, OUT answers boolean[]) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$
        WITH days AS (SELECT unnest(both_days) AS at FROM CAST('{2024-03-31,2024-04-01}' AS %1$s[]) both_days)
        SELECT ARRAY[qht_contains(f, 'k', b), qht_contains(qht_add(e, 1, a), 1, b),
                     (qht_stream(f, 'k', b)).duplicate,
                     (qht_stream_all(f, '{k}'::text[], b)).duplicates[1],
                     (qht_stream_all(e, '{1,1}'::int[], ARRAY[a, b])).duplicates[2],
                     qht_contains((SELECT qht_agg(1, at, e) FROM days WHERE at = a), 1, b),
                     (SELECT qht_count_duplicates(1, at, $1) = 1 FROM days),
                     (SELECT bool_or(d) FROM (SELECT qht_is_duplicate(1, at, $1) OVER () AS d FROM days) s),
                     (SELECT bool_or(d) FROM (SELECT qht_is_duplicate(1, at, $1, e) OVER () AS d FROM days) s)]
        FROM (SELECT min(at) AS a, max(at) AS b FROM days) ends, qht_new(10, within => $1) e,
             qht_add(e, 'k', a) f
        $q$, type) INTO answers USING within;
END $$;
SET TimeZone = 'Europe/Berlin';
SELECT type, near(type, '1 day') AS a_day, near(type, '1 day 1 second') AS longer
FROM unnest('{date,timestamp,timestamptz}'::text[]) type;
RESET TimeZone;

-- A bigint is a clock over its whole range.
SELECT n, qht_is_duplicate('k', n, 9223372036854775807) OVER () AS window,
       qht_count_duplicates('k', n, 9223372036854775807) OVER (ROWS UNBOUNDED PRECEDING) AS count
FROM unnest('{-9223372036854775808,-2,NULL,9223372036854775805,9223372036854775807}'::bigint[]) n;

-- Untyped arguments mean what they did in release 1.0.
PREPARE untyped AS SELECT qht_add($1, $2, $3), qht_stream_all($4, $5::text[], $6), $1 || $7,
                          qht_is_duplicate(1, now(), $8) OVER (), qht_is_duplicate(1, $9, interval '1 day') OVER ();
SELECT unnest(parameter_types) FROM pg_prepared_statements WHERE name = 'untyped';
DEALLOCATE untyped;
SELECT qht_is_duplicate(1, '2024-01-01 00:00+00', '1 hour') OVER () FROM generate_series(1, 2);

-- A time for each key.  A NULL key needs none, and a view keeps the cast.
CREATE VIEW each_time AS
    SELECT duplicates FROM qht_stream_all(qht_new(10, within => '2 days'), '{a,NULL,a,a}'::text[],
                                          '{2024-01-01,NULL,2024-01-02,2024-01-04}'::date[]);
SELECT pg_get_viewdef('each_time') AS definition \gset
:definition
SELECT duplicates FROM qht_stream_all(qht_new(10, within => '1 day'), '{a,a}'::text[],
                                      '{2024-01-01,2024-01-01 12:00}'::qht_times);
\set VERBOSITY terse
SELECT qht_stream_all(qht_new(within => '1 day'), '{1,2}'::int[], ARRAY[now()]);
SELECT qht_stream_all(qht_new(within => '1 day'), '{1,2}'::int[], ARRAY[now(), NULL]);
SELECT qht_stream_all(qht_new(within => '1 day'), '{1}'::int[], NULL::date[]);
SELECT qht_stream_all(qht_new(within => '1 day'), '{1}'::int[], '{infinity}'::date[]);
SELECT qht_add(qht_new(within => '1 day'), 1, date '300000-01-01');
SELECT qht_count_duplicates(1, n, n) FROM generate_series(1, 2) n;
SELECT qht_count_duplicates(1, now(), NULL);

SET client_min_messages = warning;
DROP SCHEMA value_clocks CASCADE;
