-- What a filter table does as a table, and what it refuses.
\set SHOW_CONTEXT never
\pset format unaligned
\pset footer off
CREATE SCHEMA table_storage;
SET search_path = table_storage, public;

SELECT qht_create_filter('f', 5000);
SELECT count(qht_seen('f', k)) FROM generate_series(1, 1000) k;
BEGIN;
SELECT count(qht_seen('f', k)) FROM generate_series(1001, 1100) k;
SELECT count(qht_forget('f', k)) FROM generate_series(1, 100) k;
ROLLBACK;
SELECT count(qht_forget('f', k)) FROM generate_series(901, 1000) k;

-- Of all those, 1 to 900 count.
CREATE FUNCTION held(filter regclass) RETURNS text LANGUAGE sql AS $$
    SELECT format('%s keys, %s to %s', count(*), min(k), max(k))
    FROM generate_series(1, 1200) k WHERE qht_peek(filter, k)
$$;
SELECT held('f');

-- A scan yields them as values, in any plan.
SELECT count(*), min(k), max(k) FROM generate_series(1, 1200) k
WHERE (SELECT qht_union_agg(filter) FROM f) @> k;
SELECT count(*) AS shards FROM f \gset
SELECT count(*) = :shards AS rescanned
FROM f a WHERE (SELECT count(*) FROM f b WHERE b.shard = a.shard) = 1;
SELECT count(f.*) = :shards AS whole_rows, min(tableoid)::regclass FROM f;
BEGIN;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SELECT count(*) = :shards AS parallel FROM f;
DECLARE c SCROLL CURSOR FOR SELECT shard FROM f;
FETCH 2 FROM c;
FETCH BACKWARD 1 FROM c;
MOVE LAST IN c;
FETCH FIRST FROM c;
COMMIT;

-- They go back in, all or nothing, and only into a filter of their shape.
SELECT qht_create_filter('copy', 5000), qht_create_filter('larger', 50000),
       qht_create_filter('keyed', 5000, keyed => true);
BEGIN;
INSERT INTO copy TABLE f;
ROLLBACK;
SELECT held('copy');
INSERT INTO copy TABLE f;
INSERT INTO copy TABLE copy;
SELECT held('copy'), keys FROM qht_filters WHERE filter = 'copy'::regclass;
INSERT INTO larger TABLE f;
INSERT INTO keyed TABLE f;
INSERT INTO copy VALUES (1, qht_setup(1024, 8, 4) || 1);
INSERT INTO copy VALUES (1, NULL);
SELECT qht_reset('copy');
SELECT qht_seen('copy', 'text');
INSERT INTO copy TABLE f;

-- Upkeep keeps the keys and the size, and advances the horizon.
SELECT pg_relation_size('f') AS size, relfrozenxid AS horizon FROM pg_class WHERE oid = 'f'::regclass \gset
VACUUM f;
ANALYZE f;
SELECT held('f');
VACUUM FREEZE f;
SELECT held('f'), age(relfrozenxid) < age(:'horizon'::xid) AS advanced FROM pg_class WHERE oid = 'f'::regclass;
VACUUM FULL f;
SELECT held('f');
ALTER TABLE f SET UNLOGGED;
SELECT held('f');
ALTER TABLE f SET LOGGED;
REINDEX TABLE f;
SELECT held('f'), pg_relation_size('f') = :size AS same_size;

-- A rewrite that is rolled back takes no key with it, and leaves none.
BEGIN;
SELECT qht_seen('f', 1100), qht_forget('f', 1);
ALTER TABLE f SET UNLOGGED;
SELECT held('f');
ROLLBACK;
SELECT held('f');

TRUNCATE copy;
SELECT qht_seen('copy', 1), qht_seen('copy', 1), pg_relation_size('copy') = :size AS same_size;

-- DELETE forgets the keys of the rows that it deletes, and can be rolled back.
SELECT count(*) AS in_first FROM f, generate_series(1, 1200) k WHERE shard = 0 AND filter @> k \gset
BEGIN;
DELETE FROM f USING (VALUES (0), (0)) twice(shard) WHERE f.shard = twice.shard;
SELECT :ROW_COUNT AS deleted, 900 - keys = :in_first AS just_its_keys
FROM qht_stat_filters WHERE filter = 'f'::regclass;
SAVEPOINT all_rows;
DELETE FROM f;
SELECT :ROW_COUNT = :shards - 1 AS the_other_rows, held('f');
ROLLBACK TO all_rows;
SELECT 900 - keys = :in_first AS just_its_keys FROM qht_stat_filters WHERE filter = 'f'::regclass;
ROLLBACK;
SELECT held('f');

-- A scan survives a reset under it.
BEGIN;
DECLARE c CURSOR FOR SELECT shard FROM f;
FETCH c;
SELECT qht_reset('f');
FETCH ALL FROM c;
ROLLBACK;

-- Runs a statement, says how it ended, and undoes it.
CREATE FUNCTION try(statement text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
    RAISE 'done; %', held('f');
EXCEPTION WHEN OTHERS THEN
    RETURN CASE SQLSTATE WHEN 'P0001' THEN SQLERRM ELSE SQLSTATE || ' ' || SQLERRM END;
END $$;
CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$;
SELECT statement, try(statement) FROM (VALUES
    ('CREATE INDEX ON f (shard)'),
    ('CREATE INDEX ON f USING brin (shard)'),
    ('ALTER TABLE f ADD PRIMARY KEY (shard)'),
    ('SELECT FROM f FOR UPDATE'),
    ('SELECT FROM f TABLESAMPLE SYSTEM (50)'),
    ('SELECT FROM f WHERE ctid = ''(1,1)'''),
    ('SELECT count(*) FROM f WHERE ctid > ''(1,1)'''),
    ('SELECT xmin FROM f'),
    ('INSERT INTO f TABLE f ON CONFLICT DO NOTHING'),
    ('INSERT INTO f TABLE f RETURNING *'),
    ('CREATE TRIGGER t AFTER INSERT ON f FOR EACH ROW EXECUTE FUNCTION nothing(); INSERT INTO f TABLE f'),
    ('ALTER TABLE f ADD extra int'),
    ('ALTER TABLE f ADD extra float8 DEFAULT random()'),
    ('ALTER TABLE f DROP shard'),
    ('ALTER TABLE f DROP filter'),
    ('ALTER TABLE f ALTER shard TYPE text'),
    ('ALTER TABLE f ALTER filter TYPE text'),
    ('ALTER TABLE f RENAME filter TO value'),
    ('ALTER TABLE f ADD CHECK (shard >= 0)'),
    ('ALTER TABLE f SET (autovacuum_freeze_max_age = 100000)'),
    ('ALTER TABLE f ALTER filter DROP DEFAULT'),
    ('ALTER TABLE f ALTER filter SET DEFAULT qht_new(10)'),
    ('ALTER TABLE f ALTER shard DROP DEFAULT'),
    ('ALTER TABLE f ALTER shard SET DEFAULT ''3'''),
    ('ALTER TABLE f ALTER shard SET DEFAULT ''258'''),
    ('ALTER TABLE f ALTER shard SET DEFAULT random()'),
    ('DELETE FROM f RETURNING shard'),
    ('CREATE TABLE g () USING qht'),
    ('CREATE TABLE g (a text, b int) USING qht'),
    ('CREATE TABLE g (shard bigint, filter qht) USING qht'),
    ('CREATE TABLE g USING qht AS TABLE f'),
    ('CREATE MATERIALIZED VIEW g USING qht AS TABLE f')
) v(statement);
-- Which callback refuses this one depends on the server's version.
SELECT try('UPDATE f SET shard = 0') LIKE '0A000 filter tables do not support %' AS refused;
SELECT held('f');

SET client_min_messages = warning;
DROP SCHEMA table_storage CASCADE;
