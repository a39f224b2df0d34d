-- A filter that a query reads twice is never changed or freed by its first reader.
CREATE SCHEMA value_sharing;
SET search_path = value_sharing, public;
SET jit = off;

CREATE TABLE seeds AS SELECT 1 AS k;
CREATE FUNCTION held(f qht) RETURNS bigint LANGUAGE sql AS 'SELECT keys_held FROM qht_info(f)';

-- PL/pgSQL returns a read-write value, and takes over any that it is given.
CREATE FUNCTION built(keys int) RETURNS qht LANGUAGE plpgsql AS $$
DECLARE
    f qht := qht_new(1000);
BEGIN
    FOR i IN 1..keys LOOP
        f := f || i;
    END LOOP;
    RETURN f;
END $$;
CREATE FUNCTION consume(f qht) RETURNS int LANGUAGE plpgsql AS $$
BEGIN
    f := qht_remove(f, 1);
    RETURN 0;
END $$;

-- Beside a set-returning function, the executor gives each reader the very same value.  It holds
-- just the key 1.  A generic plan keeps $1 as a parameter.
SET plan_cache_mode = force_generic_plan;
CREATE FUNCTION is_intact(maker text, reader text, OUT intact boolean) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$
        PREPARE probe (qht) AS
        SELECT count(*) = 3 AND bool_and(ok) FROM (
            SELECT (%s) IS NULL AS used, f @> 1 AND held(f) = 1 AS ok
            FROM (SELECT %s AS f, generate_series(1, 3) FROM seeds) shared OFFSET 0) s
        WHERE NOT used$q$, reader, maker);
    EXECUTE 'EXECUTE probe (qht_new(1000))' INTO intact;
    DEALLOCATE probe;
END $$;
SELECT maker, count(*) AS readers, array_agg(reader) FILTER (WHERE NOT is_intact(maker, reader)) AS spoilers
FROM unnest(ARRAY['qht_new(1000) || k', '$1 || k', 'qht_add($1, k)', 'qht_remove($1 || k || 2, 2)',
                  'qht_union($1, $1 || k)', 'qht_resize($1 || k, 1000)', 'built(k)']) maker,
     unnest(ARRAY['f || 2', 'f || NULL::int || 2', 'qht_remove(f, 1)', 'qht_stream(f, 2)',
                  'qht_stream_all(f, ARRAY[2, 3])', 'qht_union(f, built(500))', 'qht_union(f, f)',
                  'f || f', 'qht_resize(f, 5000)', 'consume(f)']) reader
WHERE (maker, reader) <> ('built(k)', 'consume(f)') -- no function of ours has a say in that
GROUP BY maker ORDER BY maker COLLATE "C";

-- Merged into itself at every size, a filter keeps its keys, also where it has to grow.
SELECT count(*) FILTER (WHERE held(qht_union(f, f)) = n AND held(f || f) = n) AS same
FROM (SELECT n, built(n) AS f, generate_series(1, 1) FROM generate_series(1, 300) n) s;

-- A parameter of EXECUTE is also one value for all rows.
PREPARE add_each (qht) AS SELECT max(held($1 || -n)) FROM generate_series(1, 5) n;
EXECUTE add_each (built(1));
DEALLOCATE add_each;
RESET plan_cache_mode;

SET client_min_messages = warning;
DROP SCHEMA value_sharing CASCADE;
