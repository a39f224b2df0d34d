# Partitions leave and arrive, and the filter is rebuilt, while others write.

setup
{
    CREATE TABLE t (id int, day int) PARTITION BY LIST (day);
    CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
    CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
    CREATE TABLE t3 AS SELECT 3 AS id, 3 AS day;
    DO $$ BEGIN PERFORM qht_attach('t', ARRAY['id'], capacity => 100); END $$;
    INSERT INTO t VALUES (1, 1), (2, 2);
}

teardown { DROP TABLE IF EXISTS t, t1, t3; }

session a
step a_begin    { BEGIN; }
step a_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1 AS started; }
step a_truncate { TRUNCATE t1; }
step a_drop     { DROP TABLE t1; }
step a_attach   { ALTER TABLE t ATTACH PARTITION t3 FOR VALUES IN (3); }
step a_rebuild  { DO $$ BEGIN PERFORM qht_rebuild('t_qht'); END $$; }
step a_unannounced
{
    SET LOCAL client_min_messages = error;
    DO $$ DECLARE name name; BEGIN
        FOR name IN SELECT evtname FROM pg_event_trigger LOOP
            EXECUTE format('ALTER EVENT TRIGGER %I DISABLE', name);
        END LOOP;
    END $$;
    DROP TABLE t1;
    INSERT INTO t VALUES (9, 2);
}
step a_commit   { COMMIT; }
step a_abort    { ROLLBACK; }

session b
step b_begin  { BEGIN; }
step b_write  { INSERT INTO t1 VALUES (4, 1); }
step b_early  { INSERT INTO t1 VALUES (8, 1); }
step b_delete { DELETE FROM t WHERE id = 1; }
step b_offer  { INSERT INTO t2 SELECT generate_series(1, 4), 2 RETURNING id; }
step b_again  { INSERT INTO t1 VALUES (4, 1) RETURNING id; }
step b_commit { COMMIT; }
step b_abort  { ROLLBACK; }

# A writer to another partition waits to learn whether key 1 goes.
permutation a_begin a_truncate b_offer a_commit
permutation a_begin a_truncate b_offer a_abort

# It also waits to learn whether key 3 comes.
permutation a_begin a_attach b_offer a_commit
permutation a_begin a_attach b_offer a_abort

# The keys of rows that were committed during the wait for the lock go too, whatever the snapshot.
permutation b_begin b_write a_truncate b_commit b_offer
permutation b_begin b_write a_drop b_commit b_offer
permutation a_snapshot b_write a_truncate a_commit b_offer
permutation a_snapshot b_write a_drop a_commit b_offer

# A rebuild leaves no key for a row that is being deleted, or whose insert is rolled back.
permutation b_begin b_delete a_rebuild b_commit b_offer
permutation b_begin b_delete a_rebuild b_abort b_offer
permutation b_begin b_write a_rebuild b_abort b_offer
permutation b_begin b_write a_rebuild b_commit b_offer

# It goes by the table as it is, and not by an old snapshot.
permutation a_snapshot b_delete b_write a_rebuild a_commit b_offer

# A partition went unannounced, and came back by a rollback that the other session did not notice.
permutation b_early a_begin a_unannounced a_abort b_write a_truncate b_again
