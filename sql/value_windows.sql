-- The window functions, against the exact queries built on lag().
CREATE SCHEMA value_windows;
SET search_path = value_windows, public;
SET jit = off;

-- Several rows share each second, and the column "late" is out of order.
CREATE TABLE stream AS
    SELECT id, id % 3 AS part, nullif(h % 5000 / (1 + h % 7), 13) AS key,
           timestamptz '2024-01-01 00:00+00' + id / 3 * interval '1 second' AS at,
           timestamptz '2024-01-01 00:00+00' + (id / 3 - h % 97) * interval '1 second' AS late
    FROM generate_series(1, 30000) id,
         LATERAL (SELECT ('x' || left(md5(id::text), 7))::bit(28)::int AS h) s;
ALTER TABLE stream ADD PRIMARY KEY (id);
CREATE INDEX ON stream (part);
ANALYZE stream;

CREATE FUNCTION compare(call text, exact text, OUT duplicates bigint, OUT wrong bigint)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$
        SELECT count(*) FILTER (WHERE ours), count(*) FILTER (WHERE ours IS DISTINCT FROM exact)
        FROM (SELECT qht_is_duplicate(%s) OVER (PARTITION BY part ORDER BY id) AS ours,
                     coalesce(key IS NOT NULL AND %s, false) AS exact
              FROM stream WINDOW k AS (PARTITION BY part, key ORDER BY id),
                   earlier AS (k ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)) s
        $q$, call, exact) INTO duplicates, wrong;
END $$;

-- The rows of a partition are three ids apart.
SELECT call, c.* FROM (VALUES
    ('key', 'lag(id) OVER k IS NOT NULL'),
    ('key::text', 'lag(id) OVER k IS NOT NULL'),
    ('ROW(key, part)', 'lag(id) OVER k IS NOT NULL'),
    ('key, NULL::qht', 'lag(id) OVER k IS NOT NULL'),
    ('key, qht_new(5000) || 1 || 2', '(lag(id) OVER k IS NOT NULL OR key IN (1, 2))'),
    ('key, 1', 'id - lag(id) OVER k <= 3'),
    ('key, 15', 'id - lag(id) OVER k <= 45'),
    ('key, within_rows => 300', 'id - lag(id) OVER k <= 900'),
    ('key, 100 * (part + 1)', 'id - lag(id) OVER k <= 300 * (part + 1)'),
    ('key, 9223372036854775807', 'lag(id) OVER k IS NOT NULL'),
    ('key, at, ''1 minute''', 'at - lag(at) OVER k < ''1 minute'''),
    ('key, at, ''60.000001 s''', 'at - lag(at) OVER k <= ''1 minute'''),
    ('key, late, ''1 minute''', 'abs(extract(epoch FROM late - max(late) OVER earlier)) < 60'),
    ('key, late AT TIME ZONE ''UTC'', ''1 minute''',
     'abs(extract(epoch FROM late - max(late) OVER earlier)) < 60'),
    ('key, id, 300', 'id - lag(id) OVER k < 300'),
    ('key, -id / 100 * (id % 2), 20', 'abs(-id / 100 * (id % 2) - max(-id / 100 * (id % 2)) OVER earlier) < 20'),
    ('key, at, ''1 minute'', qht_new(100)', 'at - lag(at) OVER k < ''1 minute'''),
    ('key, at, ''1 minute'', qht_new(100, within => ''1 day'')', 'at - lag(at) OVER k < ''1 minute''')
    ) v (call, exact), compare(call, exact) c;

-- From the latest row to the earliest, a row is a duplicate if the next sighting is near.
CREATE FUNCTION compare_backward(call text, clause text, OUT duplicates bigint, OUT wrong bigint)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$
        SELECT count(*) FILTER (WHERE ours), count(*) FILTER (WHERE ours IS DISTINCT FROM exact)
        FROM (SELECT qht_is_duplicate(%s) OVER (%s) AS ours,
                     coalesce(key IS NOT NULL AND lead(at) OVER k - at < '1 minute', false) AS exact
              FROM stream WINDOW k AS (PARTITION BY part, key ORDER BY at)) s
        $q$, call, clause) INTO duplicates, wrong;
END $$;
SELECT call, clause, c.* FROM (VALUES
    ('key, at, ''1 minute''', 'PARTITION BY part ORDER BY at DESC'),
    ('key, at, ''1 minute'', qht_new(100)', 'PARTITION BY part ORDER BY at DESC NULLS LAST, id'),
    ('key, at AT TIME ZONE ''UTC'', ''1 minute''', 'PARTITION BY part ORDER BY at AT TIME ZONE ''UTC'' DESC'),
    ('key, id, 180', 'PARTITION BY part ORDER BY id USING >'),
    ('key, at, ''1 minute''', 'PARTITION BY part ORDER BY key, at DESC'),
    ('ROW(key, part), at, ''1 minute''', 'ORDER BY part, at DESC')
    ) v (call, clause), compare_backward(call, clause) c;
SELECT at, qht_is_duplicate(1, at, 2) OVER (ORDER BY at DESC)
FROM unnest('{9223372036854775807, 9223372036854775806, 1, 0, -1, NULL,
              -9223372036854775807, -9223372036854775808}'::bigint[]) at;

-- Falling times that the window does not declare are late arrivals, and get one warning.
CREATE VIEW burst AS
    SELECT n, timestamptz '2024-01-01 00:00+00' + n * interval '20 minutes' AS at FROM generate_series(1, 12) n;
SELECT count(*) FILTER (WHERE NOT d) AS kept
FROM (SELECT qht_is_duplicate(1, at, '1 hour') OVER (ORDER BY n DESC) AS d FROM burst) s;
\set VERBOSITY terse
SELECT qht_count_duplicates(1, at, '1 hour' ORDER BY at DESC) FROM burst;
SELECT count(*) FILTER (WHERE NOT d) AS kept
FROM (SELECT qht_is_duplicate(1, at, '1 hour', qht_add(qht_new(10, within => '1 hour'), 2, '2020-01-01'))
                 OVER (ORDER BY at DESC) AS d FROM burst) s;
\set VERBOSITY default

-- Where the time only breaks ties, a late row is still late: the last is near the first.
SELECT at, qht_is_duplicate(1, at, 10) OVER (ORDER BY n, at DESC)
FROM (VALUES (1, 100), (2, 50), (3, 105)) v (n, at);

-- Ties are told apart, and a frame clause changes nothing.
SELECT key, qht_is_duplicate(key) OVER (ORDER BY tie) AS ties,
       qht_is_duplicate(key) OVER (ORDER BY tie ROWS BETWEEN 1 FOLLOWING AND 2 FOLLOWING) AS framed,
       qht_is_duplicate(key, 2) OVER (ORDER BY tie) AS two_rows,
       count(*) OVER (ORDER BY tie) AS neighbour_keeps_its_frame
FROM (VALUES ('a', 1), ('a', 1), (NULL, 1), (NULL, 1), ('a', 1)) v (key, tie);

-- A template brings its rules and its keys.  A row with no time is passed over.
SELECT minute, qht_is_duplicate('k', at, '30 minutes') OVER () AS refresh,
       qht_is_duplicate('k', at, '30 minutes', qht_new(10, refresh => false)) OVER () AS no_refresh,
       qht_is_duplicate('k', at, '30 minutes',
                        qht_add(qht_new(10, within => '1 s'), 'k', '2023-12-31 23:45')) OVER () AS fed
FROM unnest('{0,20,NULL,40,60,90}'::int[]) minute,
     LATERAL (SELECT timestamptz '2024-01-01' + minute * interval '1 minute' AS at) t;

-- Rows are let go as they pass: these would not fit in work_mem.
SELECT count(key) - count(DISTINCT key) AS repeats FROM stream \gset
SET work_mem = '64kB';
SET temp_file_limit = 0;
SET enable_sort = off;
SELECT count(*) FILTER (WHERE a) = :repeats AS exact,
       count(*) FILTER (WHERE b) AS in_rows, count(*) FILTER (WHERE c) AS in_time
FROM (SELECT qht_is_duplicate(key) OVER w AS a, qht_is_duplicate(key, 20000) OVER w AS b,
             qht_is_duplicate(key, at, '1 hour') OVER w AS c
      FROM stream WINDOW w AS (ORDER BY id)) s;
SELECT count(*) FILTER (WHERE a) = :repeats AS exact_among_ties
FROM (SELECT qht_is_duplicate(key) OVER (ORDER BY part) AS a FROM stream) s;
RESET work_mem;
RESET temp_file_limit;
RESET enable_sort;

-- Many small partitions, each of which may have a filter of hundreds of megabytes.
SELECT count(*) FILTER (WHERE a) AS plain, count(*) FILTER (WHERE b) AS in_rows,
       count(*) FILTER (WHERE c) AS in_time, count(*) FILTER (WHERE exact) AS exact
FROM (SELECT qht_is_duplicate(id / 3, qht_new(25000000)) OVER w AS a,
             qht_is_duplicate(id / 3, 1000000000) OVER w AS b,
             qht_is_duplicate(id / 3, at, '1 hour') OVER w AS c, id / 3 = lag(id / 3) OVER w AS exact
      FROM stream WINDOW w AS (PARTITION BY id / 2)) s;

SELECT qht_is_duplicate(1, 0) OVER ();
SELECT qht_is_duplicate(1, n) OVER () FROM generate_series(1, 2) n;
SELECT qht_is_duplicate(1, qht_new(within => '1 hour')) OVER ();
SELECT qht_is_duplicate(1, now(), '1 hour', qht_setup(1024, 8, 2)) OVER ();
SELECT qht_is_duplicate(1, now(), '1 hour', qht_new() || 1) OVER ();
\set VERBOSITY terse
SELECT qht_is_duplicate(1, -1) OVER ();
SELECT qht_is_duplicate(1, NULL::int) OVER ();
SELECT qht_is_duplicate(1, now(), NULL) OVER ();
SELECT qht_is_duplicate(1, 5, 0) OVER ();
SELECT qht_is_duplicate(1, now(), '0') OVER ();
SELECT qht_is_duplicate(1, now(), '1 month') OVER ();
SELECT qht_is_duplicate(1, 'infinity', '1 hour') OVER ();
SELECT qht_is_duplicate(1, now(), n * interval '1 hour') OVER () FROM generate_series(1, 2) n;
SELECT qht_is_duplicate(1, now(), '1 hour', qht_new(25000000)) OVER ();

SET client_min_messages = warning;
DROP SCHEMA value_windows CASCADE;
