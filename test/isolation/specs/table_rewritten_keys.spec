# A key that a resize or a rebuild has written is no older than its row, for a snapshot.

setup
{
    CREATE TABLE t (id int);
    SELECT qht_attach('t', ARRAY['id'], 100) IS NOT NULL AS attached;
}
teardown { DROP TABLE t; }

session reader
setup { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step snapshot { SELECT 1 AS taken; }
step dump { SELECT count(*) AS shards FROM t_qht; }
step again { INSERT INTO t VALUES (1); }
teardown { ROLLBACK; }

session writer
step store { INSERT INTO t VALUES (1); }
step resize { DO $$ BEGIN PERFORM qht_resize('t_qht'::regclass, 1000); END $$; }
step forget { DO $$ BEGIN PERFORM qht_forget('t_qht', 1); END $$; }
step rebuild { DO $$ BEGIN PERFORM qht_rebuild('t_qht'); END $$; }

permutation snapshot store resize dump again
permutation snapshot store forget rebuild dump again
permutation store forget rebuild snapshot dump again
