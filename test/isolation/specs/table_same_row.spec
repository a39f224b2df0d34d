# Two transactions change one row.  The filter follows the version that the second one meets.

setup
{
    CREATE TABLE t (id int, day int) PARTITION BY LIST (day);
    CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
    CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
    DO $$ BEGIN PERFORM qht_attach('t', ARRAY['id'], capacity => 100); END $$;
    INSERT INTO t VALUES (1, 1);
}

teardown { DROP TABLE t; }

session a
setup         { BEGIN; }
step a_update { UPDATE t SET id = 2; }
step a_delete { DELETE FROM t; }
step a_commit { COMMIT; }

session b
step b_update { UPDATE t SET id = id + 1; }
step b_move   { UPDATE t SET id = id + 1, day = 2; }
step b_delete { DELETE FROM t; }
step b_miss   { DELETE FROM t WHERE id = 1; }
step b_state
{
    SELECT ARRAY(SELECT id FROM t) AS rows,
           ARRAY(SELECT k FROM generate_series(1, 3) k WHERE qht_peek('t_qht', k)) AS keys;
}

permutation a_update b_update a_commit b_state
permutation a_update b_move a_commit b_state
permutation a_update b_delete a_commit b_state
permutation a_update b_miss a_commit b_state
permutation a_delete b_update a_commit b_state
