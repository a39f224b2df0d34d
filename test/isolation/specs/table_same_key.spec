# Of two transactions with one key, the second waits for the first, at every
# isolation level.  Different keys do not wait.

setup
{
    CREATE TABLE t (id int, who text);
    DO $$ BEGIN PERFORM qht_attach('t', ARRAY['id'], capacity => 10); END $$;
}

teardown { DROP TABLE t; }

session a
setup           { BEGIN; }
step a_insert   { INSERT INTO t VALUES (1, 'a'); }
step a_point    { SAVEPOINT s; }
step a_release  { RELEASE s; }
step a_undo     { ROLLBACK TO s; }
step a_commit   { COMMIT; }
step a_abort    { ROLLBACK; }

session b
step b_read_committed  { BEGIN ISOLATION LEVEL READ COMMITTED; }
step b_repeatable_read { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t; }
step b_serializable    { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM t; }
step b_insert   { INSERT INTO t VALUES (1, 'b'); }
step b_others   { INSERT INTO t SELECT k, 'b' FROM generate_series(2, 10) k; }
step b_commit   { COMMIT; }
step b_abort    { ROLLBACK; }

session c
step c_insert   { INSERT INTO t VALUES (1, 'c'); }
step c_seen     { SELECT qht_seen('t_qht', 1); }
step c_peek     { SELECT qht_peek('t_qht', 1); }
step c_freeze   { VACUUM FREEZE t_qht; }
step c_rows     { SELECT who, count(*) FROM t GROUP BY who ORDER BY who; }

permutation b_read_committed a_insert b_insert a_commit b_commit c_rows
permutation b_read_committed a_insert b_insert a_abort b_commit c_rows
permutation b_repeatable_read a_insert b_insert a_commit b_commit c_rows
permutation b_repeatable_read a_insert b_insert a_abort b_commit c_rows
permutation b_serializable a_insert b_insert a_commit b_commit c_rows
permutation b_serializable a_insert b_insert a_abort b_commit c_rows

# A key that was committed after the snapshot is a serialization failure.
permutation b_repeatable_read a_insert a_commit b_insert b_commit c_rows

# The filter is so small that these share a page with the first key.
permutation a_insert b_others a_commit c_rows

# Rolling back to a savepoint ends the wait; releasing it does not.
permutation a_point a_insert b_insert a_undo a_commit c_rows
permutation a_point a_insert b_insert a_release a_abort c_rows

# The one who waited is then waited for.
permutation b_read_committed a_insert b_insert a_abort c_insert b_commit c_rows
permutation b_read_committed a_insert b_insert a_abort c_insert b_abort c_rows

# qht_seen waits as the trigger does.  qht_peek answers from what is committed.
permutation a_insert c_seen a_commit
permutation a_insert c_seen a_abort
permutation a_insert c_peek a_commit c_peek

# VACUUM leaves a running transaction's key undecided.
permutation a_insert c_freeze b_insert a_abort c_rows
permutation a_insert c_freeze b_insert a_commit c_rows
