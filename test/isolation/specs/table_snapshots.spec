# At REPEATABLE READ and above, a row is not skipped because of one that the snapshot cannot see.

setup
{
    CREATE TABLE t (id int, who text);
    INSERT INTO t VALUES (2, 'old');
    DO $$ BEGIN PERFORM qht_attach('t', ARRAY['id'], capacity => 100); END $$;
}

teardown { DROP TABLE t; }

session a
step a_repeatable   { BEGIN ISOLATION LEVEL REPEATABLE READ; DELETE FROM t WHERE id = 1; }
step a_serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; DELETE FROM t WHERE id = 1; }
step a_committed    { BEGIN; DELETE FROM t WHERE id = 1; }
step a_insert       { INSERT INTO t VALUES (1, 'a') RETURNING id; }
step a_insert_old   { INSERT INTO t VALUES (2, 'a') RETURNING id; }
step a_end          { COMMIT; }

session b
step b_begin  { BEGIN; }
step b_insert { INSERT INTO t VALUES (1, 'b'); }
step b_repeat { INSERT INTO t VALUES (2, 'b'); }
step b_delete { DELETE FROM t WHERE id = 2; }
step b_freeze { VACUUM FREEZE t_qht; }
step b_rebuild { DO $$ BEGIN PERFORM qht_rebuild('t_qht'); END $$; }
step b_commit { COMMIT; }
step b_abort  { ROLLBACK; }

# The insert fails, and its retry replaces the row.
permutation a_repeatable b_insert a_insert a_end a_repeatable a_insert a_end
permutation a_serializable b_insert a_insert a_end

# It fails after a wait too, unless the other transaction rolls back.
permutation a_repeatable b_begin b_insert a_insert b_commit a_end
permutation a_repeatable b_begin b_insert a_insert b_abort a_end

# Freezing and rebuilding do not make the row look old.
permutation a_repeatable b_insert b_freeze a_insert a_end
permutation a_repeatable b_insert b_rebuild a_insert a_end

# A row that the snapshot sees, or that we wrote, is an ordinary duplicate.
permutation a_repeatable b_repeat a_insert_old a_insert a_insert a_end

# A row that was deleted since stops nothing.
permutation a_repeatable b_delete a_insert_old a_end

# READ COMMITTED skips the row.
permutation a_committed b_insert a_insert a_end
