# Maintenance beside writers: what must not wait, and what must not stop the checking.

setup
{
    CREATE FUNCTION key_of(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id';
    CREATE TABLE t (id int, day int, at timestamptz DEFAULT now()) PARTITION BY LIST (day);
    CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
    CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
    INSERT INTO t VALUES (1, 1, now()), (2, 2, now()), (8, 2, '2001-01-01'), (9, 2, '2001-01-01');
    DO $$ BEGIN
        PERFORM qht_attach('t', ARRAY['(key_of(id))'], 100, '1 day', backfill_time => 'at');
    END $$;
}

teardown
{
    DROP TABLE IF EXISTS t, t1;
    DROP FUNCTION key_of;
}

session a
setup           { SET client_min_messages = error; }
step a_begin    { BEGIN; }
step a_purge    { DELETE FROM t WHERE at < '2002-01-01'; }
step a_replace  { CREATE OR REPLACE FUNCTION key_of(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id + 1'; }
step a_same     { CREATE OR REPLACE FUNCTION key_of(id int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT id'; }
step a_alter    { ALTER TABLE t ADD note text; }
step a_detach   { ALTER TABLE t DETACH PARTITION t1 CONCURRENTLY; }
step a_commit   { COMMIT; }
step a_abort    { ROLLBACK; }

session b
setup         { SET client_min_messages = error; }
step b_begin  { BEGIN; }
step b_eight  { INSERT INTO t VALUES (8, 2) RETURNING id; }
step b_nine   { INSERT INTO t VALUES (9, 2) RETURNING id; }
step b_offer  { INSERT INTO t VALUES (0, 2), (1, 2), (2, 2), (0, 2) RETURNING id; }
step b_commit { COMMIT; }

session c
step c_read   { BEGIN; SELECT count(*) FROM t; }
step c_commit { COMMIT; }

# A purge of expired rows and a loader of the same keys do not wait for each other.
permutation b_eight b_begin b_nine a_begin a_purge b_eight b_commit a_commit b_eight b_nine
permutation a_begin a_purge b_eight b_nine a_commit b_eight b_nine

# A migration replaces the key's function and then alters the table.  There is no deadlock.
permutation a_begin a_replace b_offer a_alter a_commit b_offer
permutation a_begin a_replace b_offer a_alter a_abort b_offer
permutation a_begin a_same b_offer a_alter a_commit b_offer

# While a partition is being detached, its keys no longer count and the others' do.
permutation c_read a_detach b_offer c_commit b_offer
