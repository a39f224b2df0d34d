-- The server's table of locks is small, so a table of thousands of partitions can afford few for each.
CREATE TABLE t (id int, part int, note text) PARTITION BY LIST (part);
DO $$ BEGIN
    FOR part IN 1..60 LOOP
        EXECUTE format('CREATE TABLE t%s PARTITION OF t FOR VALUES IN (%1$s)', part);
    END LOOP;
END $$;
CREATE INDEX ON t (id);
CREATE VIEW locks AS SELECT DISTINCT locktype, relation, classid, objid FROM pg_locks WHERE pid = pg_backend_pid();

-- Case: qht_detach keeps one lock for each partition, and none for its triggers
SELECT qht_attach('t', '{id}', 1000);
BEGIN;
SELECT qht_detach('t');
SELECT count(*) BETWEEN 60 AND 100 FROM locks;  --> t
COMMIT;
SELECT count(*) FROM pg_trigger JOIN pg_partition_tree('t') ON relid = tgrelid;  --> 0
INSERT INTO t VALUES (1, 1), (1, 2) RETURNING id;  --> 1 1
