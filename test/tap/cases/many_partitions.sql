-- The server's table of locks is small, so a table of thousands of partitions can afford few for each.
CREATE TABLE t (id int, part int, note text) PARTITION BY LIST (part);
DO $$ BEGIN
    FOR part IN 1..60 LOOP
        EXECUTE format('CREATE TABLE t%s PARTITION OF t FOR VALUES IN (%1$s)', part);
    END LOOP;
END $$;
CREATE INDEX ON t (id);
CREATE VIEW locks AS SELECT DISTINCT locktype, relation, classid, objid FROM pg_locks WHERE pid = pg_backend_pid();
CREATE VIEW locked_partitions AS
    SELECT relname FROM locks JOIN pg_class ON oid = relation WHERE relispartition AND relkind = 'r' ORDER BY oid;

-- Case: qht_detach keeps one lock for each partition, and none for its triggers
SELECT qht_attach('t', '{id}', 1000);
BEGIN;
SELECT qht_detach('t');
SELECT count(*) BETWEEN 60 AND 100 FROM locks;  --> t
COMMIT;
SELECT count(*) FROM pg_trigger JOIN pg_partition_tree('t') ON relid = tgrelid;  --> 0
INSERT INTO t VALUES (1, 1), (1, 2) RETURNING id;  --> 1 1

-- Case: an exact filter asks only the partition that holds the original
SELECT qht_attach('t', '{id}', 1000, exact => true);
INSERT INTO t SELECT k, k FROM generate_series(1, 60) k;
BEGIN;
INSERT INTO t VALUES (7, 50) RETURNING id;  --> nothing
TABLE locked_partitions;  --> t7 t50

-- Case: so does an update, and it follows the row
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'update', update_columns => '{part}');
INSERT INTO t SELECT k, k FROM generate_series(1, 60) k;
BEGIN;
INSERT INTO t VALUES (7, 50), (7, 51), (7, 52), (7, 51), (7, 51), (7, 51), (7, 51), (7, 51), (7, 51), (7, 51);
TABLE locked_partitions;  --> t7 t50 t51 t52
SELECT part FROM t WHERE id = 7;  --> 51

-- Case: a key that names no partition is looked for in all
INSERT INTO t VALUES (7, 7, 'old');
SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'update', update_columns => '{note}', backfill => false);
SELECT qht_seen('t_qht', 7), qht_seen('t_qht', 8);
INSERT INTO t VALUES (7, 50, 'new'), (8, 50, 'new') RETURNING id;  --> 8
SELECT part, note FROM t WHERE id = 7;  --> 7|new
