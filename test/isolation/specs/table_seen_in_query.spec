# qht_seen is called once for each row if a materialized query has locked the rows first.  In a
# WHERE clause, it would be called again for a row that another transaction had just updated.

setup
{
    CREATE TABLE inbox AS SELECT 1 AS id, 0 AS tries, false AS done;
    DO $$ BEGIN PERFORM qht_create_filter('handled', 100); END $$;
}

teardown { DROP TABLE inbox, handled; }

session a
setup         { BEGIN; }
step a_update { UPDATE inbox SET tries = tries + 1; }
step a_commit { COMMIT; }

session b
step b_handle
{
    WITH batch AS MATERIALIZED (SELECT id FROM inbox FOR UPDATE),
         checked AS MATERIALIZED (SELECT id, qht_seen('handled', id) AS duplicate FROM batch)
    UPDATE inbox SET done = NOT duplicate FROM checked WHERE inbox.id = checked.id;
}
step b_rows { SELECT tries, done FROM inbox; }

permutation a_update b_handle a_commit b_rows
