-- Keys of every kind that release 1.0 or 1.1 can have stored, and grants.  keys_check.sql goes with it.
CREATE EXTENSION qht;

-- Frozen keys, committed ones that still carry their transaction's id, deleted and rolled-back ones.
-- The rows' times are overwritten, so that only the filter knows how old they are.
CREATE TABLE ages AS
SELECT k AS id, now() - CASE WHEN k <= 360 THEN k % 90 ELSE 0 END * interval '24 hours' AS since
FROM generate_series(1, 460) k;
CREATE TABLE visits (id int, day int DEFAULT 1, at timestamptz DEFAULT now()) PARTITION BY LIST (day);
CREATE TABLE visits1 PARTITION OF visits FOR VALUES IN (1);
CREATE TABLE visits2 PARTITION OF visits FOR VALUES IN (2);
INSERT INTO visits SELECT id, 1 + id % 2, since FROM ages WHERE id <= 360;
SELECT qht_attach('visits', '{id}', 1000, '100 days', backfill_time => 'at', keyed => true);
UPDATE visits SET at = now();
VACUUM FREEZE visits_qht;
INSERT INTO visits SELECT generate_series(361, 500);
DELETE FROM visits WHERE id > 460;
BEGIN;
INSERT INTO visits SELECT generate_series(501, 540);
ROLLBACK;

-- How many keys expire within half a day of when they should, and how many others there are.
CREATE VIEW expiry AS
SELECT count(*) FILTER (WHERE qht_contains(whole, id, coalesce(since, now()) + interval '2388 hours')
                          AND NOT qht_contains(whole, id, coalesce(since, now()) + interval '2412 hours')) AS on_time,
       count(*) FILTER (WHERE since IS NULL AND qht_peek('visits_qht', id)) AS others
FROM (SELECT qht_union_agg(filter) FROM visits_qht) AS pages (whole),
     generate_series(1, 540) id LEFT JOIN ages USING (id);

-- Keys that have no row, and need none.
CREATE TABLE done (id int);
SELECT qht_attach('done', '{id}', 100, forget_deleted => false);
INSERT INTO done VALUES (1), (2);
DELETE FROM done;
SELECT qht_create_filter('loose', 100);
SELECT qht_seen('loose', 1);

-- A partition of this one is dropped under the old catalog.
CREATE TABLE shrinks (id int, day int DEFAULT 2) PARTITION BY LIST (day);
CREATE TABLE shrinks1 PARTITION OF shrinks FOR VALUES IN (1);
CREATE TABLE shrinks2 PARTITION OF shrinks FOR VALUES IN (2);
SELECT qht_attach('shrinks', '{id}', 100);
INSERT INTO shrinks VALUES (1, 1), (2, 2);

GRANT INSERT ON visits TO writer;
GRANT SELECT ON visits_qht TO reader;
REVOKE EXECUTE ON FUNCTION qht_reset FROM PUBLIC;
GRANT EXECUTE ON FUNCTION qht_reset TO writer;
