#!/usr/bin/env bash
# Window functions, aggregates and PL/pgSQL on qht values, beside plain SQL.
#
# Usage: scripts/with-server bench/sql/values.sh [window|groups|spills|aggregate|lookup|trigger|loop]...
#
# Each time is the best of up to three runs in one process, with parallel plans and JIT off.  The script
# fails if qht's answer differs from its rival's.  The rivals sort, so each runs twice: in the
# collation "C", where sorting is quickest, and in a language's, as most databases have it.
set -euo pipefail
# shellcheck source=bench/sql/report.bash
source "$(dirname "$0")/report.bash"

export PGOPTIONS='-c max_parallel_workers_per_gather=0 -c jit=off -c client_min_messages=error'
PGOPTIONS+=' -c search_path=bench_values,public'

sql() {
    psql -XAtq -v ON_ERROR_STOP=1 -F ' ' "$@"
}

# race UNITS QUERY...: runs the queries in turn, fails unless they agree, and sets `costs` to the
# nanoseconds that each takes for one unit of work.
race() {
    local units=$1 query answer first nanoseconds
    shift
    costs=()
    for query; do
        read -r nanoseconds answer < <(sql -c "SELECT round(seconds * 1e9 / $units), answer
                                               FROM best_time(\$q\$ $query \$q\$)")
        if [[ $answer != "${first:=$answer}" ]]; then
            echo "$0: $answer, not $first, from: $query" >&2
            exit 1
        fi
        costs+=("$nanoseconds")
    done
}

# report_sorters TABLE OURS RIVAL UNIT TARGET: `costs` holds ours, and the rival's in each collation.
report_sorters() {
    local i collations=("" '"C"' English)
    report_cell "$1" "$2" "$4" "${costs[0]}"
    for i in 1 2; do
        report_cell "$1" "$3, ${collations[i]} collation" "$4" "${costs[i]}"
        report_target "$2 against $3, ${collations[i]} collation" \
            "$(report_ratio "${costs[i]}" "${costs[0]}")" "at least" "$5" "times as fast"
    done
}

bench_window() {
    local table="The window function" unit="ns a row" early late
    sql <<'SQL'
SET seed = 0.5;
CREATE UNLOGGED TABLE urls AS
    SELECT id, 'https://shop.example.com/items/' || md5(floor(random() * 1e6)::text) AS url
    FROM generate_series(1, 2000000) id;
ALTER TABLE urls ADD PRIMARY KEY (id);
VACUUM (FREEZE, ANALYZE) urls;
SQL
    flagged() { echo "SELECT sum(id) FROM (SELECT id, $1 AS duplicate FROM urls) s WHERE duplicate"; }
    numbered() { flagged "row_number() OVER (PARTITION BY url COLLATE $1 ORDER BY id) > 1"; }

    race 2e6 "$(flagged 'qht_is_duplicate(url) OVER (ORDER BY id)')" \
        "$(numbered '"C"')" "$(numbered english)"
    report_sorters "$table" qht_is_duplicate "row_number()" "$unit" 3.5

    race 2e6 "$(flagged 'row_number() OVER (ORDER BY id ROWS CURRENT ROW) > 1')"
    report_cell "$table" "a window function that looks at no key" "$unit" "${costs[0]}"

    race 2e6 "$(flagged 'qht_is_duplicate(url, 100000) OVER (ORDER BY id)')" \
        "$(flagged 'id - lag(id) OVER (PARTITION BY url ORDER BY id) <= 100000')"
    report_cell "$table" "qht_is_duplicate, within 100,000 rows" "$unit" "${costs[0]}"
    report_cell "$table" "lag() by url, within 100,000 rows" "$unit" "${costs[1]}"

    read -r early late < <(sql -c "
        SELECT min(private_megabytes()), max(private_megabytes()), bool_or(duplicate)
        FROM (SELECT id, qht_is_duplicate(url) OVER (ORDER BY id) AS duplicate FROM urls) s
        WHERE id % 1000000 = 0" | cut -d ' ' -f 1,2)
    report_cell "$table" qht_is_duplicate "the backend's MB at the last row" "$late"
    report_target "qht_is_duplicate's memory at 2M rows against 1M" \
        "$(report_ratio "$late" "$early")" "at most" 1.05 "times as much"
    sql -c 'DROP TABLE urls'
}

bench_groups() {
    local work="300,000 groups of two rows" megabytes
    sql <<'SQL'
CREATE UNLOGGED TABLE pairs AS
    SELECT i / 2 AS pair, i / 3 AS key FROM generate_series(0, 599999) i;
VACUUM (FREEZE, ANALYZE) pairs;
SQL
    race 3e5 \
        "SELECT sum(n) FROM (SELECT count(*) - count(DISTINCT key) n FROM pairs GROUP BY pair) s" \
        "SELECT sum(n) FROM (SELECT qht_count_duplicates(key) n FROM pairs GROUP BY pair) s" \
        "SELECT count(*) FROM (SELECT qht_is_duplicate(key) OVER (PARTITION BY pair) d FROM pairs) s
         WHERE d"
    report_figure "$work" "count(DISTINCT)" "${costs[0]}" "ns a group"
    report_figure "$work" "qht_count_duplicates" "${costs[1]}" "ns a group"
    report_figure "$work" "qht_is_duplicate" "${costs[2]}" "ns a group"

    megabytes=$(sql -c "SET work_mem = '4GB'" -c 'SET enable_sort = off' -c "
        SELECT max(private_megabytes()), count(filter)
        FROM (SELECT pair, qht_agg(key) AS filter FROM pairs GROUP BY pair OFFSET 0) s
        WHERE pair % 10000 = 0" | cut -d ' ' -f 1)
    report_target "300,000 qht_agg states in memory at once" "$megabytes" "at most" 1000 "MB"
    sql -c 'DROP TABLE pairs'
}

# from_plan FIELD SETTINGS QUERY: runs the query, and prints the field of its plan's top node.
from_plan() {
    sql -c "$2" -c "EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT YAML) $3" |
        awk -v field="    $1:" 'index($0, field) == 1 && !found++ { print $NF }'
}

bench_spills() {
    local groups call kilobytes workers blocks=()
    sql <<'SQL'
CREATE UNLOGGED TABLE clicks AS
    SELECT n, n % 100 AS campaign, n % 60000 AS url FROM generate_series(1, 3000000) n;
CREATE TABLE state AS SELECT qht_agg(n, qht_new(100000)) AS filter FROM generate_series(1, 50000) n;
ANALYZE clicks, state;
SQL
    for call in qht_count_duplicates qht_agg; do
        for groups in 20 20000 200000; do
            kilobytes=$(from_plan "Peak Memory Usage" \
                "SET work_mem = '4MB'; SET hash_mem_multiplier = 2; SET enable_sort = off" \
                "SELECT $call(n) FROM clicks GROUP BY n % $groups")
            report_cell "Memory of a hash aggregate" "$call" "$groups groups" \
                "$(report_ratio "$kilobytes" 1024)"
            report_target "$call in $groups hashed groups" "$(report_ratio "$kilobytes" 8192)" \
                "at most" 2 "times the limit"
        done
    done
    for workers in 0 2; do
        blocks+=("$(from_plan "Temp Written Blocks" "SET max_parallel_workers_per_gather = $workers" \
            "SELECT qht_count_duplicates(url, (TABLE state)) FROM clicks GROUP BY campaign")")
        report_cell "Temporary files of GROUP BY" "$workers workers" MB \
            "$(report_ratio "${blocks[-1]}" 128)"
    done
    report_target "a parallel GROUP BY's temporary files against a serial one's" \
        "$(report_ratio "${blocks[1]}" "${blocks[0]}")" "at most" 2 "times as much"
    sql -c 'DROP TABLE clicks, state'
}

bench_aggregate() {
    local table="Counting distinct keys" unit="ns a key"
    sql <<'SQL'
CREATE UNLOGGED TABLE keys AS SELECT md5(i::text) AS key FROM generate_series(1, 10000000) i;
VACUUM (FREEZE, ANALYZE) keys;
SQL
    # With one template the two aggregates share a state, so the count comes free with the filter.
    race 1e7 "SELECT count(*) - qht_count_duplicates(key, qht_new(10000000)) FROM keys
              HAVING qht_agg(key, qht_new(10000000)) @> md5('1')" \
        'SELECT count(DISTINCT key COLLATE "C") FROM keys' \
        'SELECT count(DISTINCT key COLLATE english) FROM keys'
    report_sorters "$table" qht_agg "count(DISTINCT)" "$unit" 5
    race 1e7 'SELECT qht_count_duplicates(key) FROM keys' 'SELECT count(*) - count(key) FROM keys'
    report_cell "$table" "qht_count_duplicates, growing" "$unit" "${costs[0]}"
    report_cell "$table" "count(), which only reads them" "$unit" "${costs[1]}"
    sql -c 'DROP TABLE keys'
}

bench_lookup() {
    local work="Lookups that alternate among three stored 5 MB filters" slice
    sql <<'SQL'
CREATE TABLE stored AS
    SELECT n % 3 AS id, qht_agg(n, qht_new(560000)) AS filter FROM generate_series(1, 1500000) n
    GROUP BY 1;
SQL
    lookups() {
        echo "SELECT avg((SELECT $1 FROM stored WHERE id = n % 3)::int) FROM generate_series(1, $2) n"
    }
    race 3e4 "$(lookups 'filter @> n' 30000)"
    slice=${costs[0]}
    # Adding a key that the filter has fetches all of it, and does next to nothing else.
    race 150 "$(lookups '(filter || n) @> n' 150)"
    report_figure "$work" "filter @> key" "$(report_ratio "$slice" 1000)" "µs a lookup"
    report_figure "$work" "fetching the whole filter" "$(report_ratio "${costs[0]}" 1000)" \
        "µs a lookup"
    report_target "a lookup against fetching 5 MB" "$(report_ratio "${costs[0]}" "$slice")" \
        "at least" 100 "times as fast"
    sql -c 'DROP TABLE stored'
}

# report_inserts WAY STATEMENTS ROWS STATEMENT: runs and commits the statement, which must insert
# the keys $1 to $2, and sets `costs` to the microseconds that a row takes.
report_inserts() {
    local table="Deduplicating inserts with stored values" wal
    read -r "costs[0]" wal < <(sql -c 'SET synchronous_commit = off' \
        -c "CALL time_inserts(\$q\$ $4 \$q\$, $2, $3, NULL, NULL)")
    report_cell "$table" "$1" "µs a row" "${costs[0]}"
    report_cell "$table" "$1" "bytes of WAL a row" "$wal"
}

# docs/stored-filters.md describes these ways.  Each starts with at least 500,000 keys.
bench_trigger() {
    # shellcheck disable=SC2016 # these are SQL's parameters
    local insert='INSERT INTO events SELECT n FROM generate_series($1, $2) n' \
        batch='INSERT INTO events SELECT new_keys(ARRAY(SELECT generate_series($1, $2)::text))'
    sql <<'SQL'
CREATE TABLE events (id text);
CREATE TABLE state AS SELECT qht_agg((-n)::text) AS filter FROM generate_series(1, 500000) n;
CREATE TABLE seen (slot int PRIMARY KEY, filter qht NOT NULL) WITH (fillfactor = 70);
INSERT INTO seen
    SELECT hashtext((-n)::text) & 16383, qht_agg((-n)::text, qht_new(120))
    FROM generate_series(1, 500000) n GROUP BY 1;

CREATE FUNCTION one_filter() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    step record;
BEGIN
    SELECT s.* INTO step FROM state, qht_stream(state.filter, NEW.id) s FOR UPDATE OF state;
    UPDATE state SET filter = step.filter;
    RETURN CASE WHEN NOT step.duplicate THEN NEW END;
END $$;

CREATE FUNCTION small_filters() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO seen VALUES (hashtext(NEW.id) & 16383, qht_new(120) || NEW.id)
    ON CONFLICT (slot) DO UPDATE SET filter = seen.filter || NEW.id
    WHERE NOT seen.filter @> NEW.id;
    RETURN CASE WHEN FOUND THEN NEW END;
END $$;

CREATE FUNCTION new_keys(keys text[]) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    step record := (SELECT qht_stream_all(filter, keys) FROM state FOR UPDATE);
BEGIN
    UPDATE state SET filter = step.filter;
    RETURN QUERY SELECT key FROM unnest(keys, step.duplicates) u (key, duplicate) WHERE duplicate IS NOT TRUE;
END $$;

CREATE SEQUENCE last_key;
CREATE PROCEDURE time_inserts(statement text, statements int, rows int,
                              INOUT microseconds numeric, INOUT wal numeric) LANGUAGE plpgsql AS $$
DECLARE
    before bigint := (SELECT count(*) FROM events);
    started timestamptz := clock_timestamp();
    place pg_lsn := pg_current_wal_insert_lsn();
    first int := nextval('last_key');
BEGIN
    FOR i IN 1..statements LOOP
        EXECUTE statement USING first + (i - 1) * rows, first + i * rows - 1;
        COMMIT;
    END LOOP;
    microseconds := round(extract(epoch FROM clock_timestamp() - started)::numeric * 1e6
                          / statements / rows, 1);
    wal := round((pg_current_wal_insert_lsn() - place) / statements / rows);
    PERFORM setval('last_key', first + statements * rows);
    ASSERT (SELECT count(*) FROM events) = before + statements * rows;
END $$;

CREATE TRIGGER skip BEFORE INSERT ON events FOR EACH ROW EXECUTE FUNCTION one_filter();
SQL
    report_inserts "one qht, updated for each row" 2 10 "$insert"
    sql -c 'DROP TRIGGER skip ON events'
    report_inserts "one qht, updated for each 10,000 rows" 10 10000 "$batch"
    sql -c 'CREATE TRIGGER skip BEFORE INSERT ON events FOR EACH ROW EXECUTE FUNCTION small_filters()'
    report_inserts "16,384 small qht values, updated for each row" 1000 100 "$insert"
    report_target "a trigger on small stored values" "${costs[0]}" "at most" 100 "µs a row"
    sql >/dev/null <<'SQL'
DROP TRIGGER skip ON events;
SELECT qht_attach('events', '{id}', 1000000);
INSERT INTO events SELECT -n FROM generate_series(1, 500000) n;
SQL
    report_inserts qht_attach 1000 100 "$insert"
    sql -c 'DROP TABLE events, state, seen CASCADE'
}

bench_loop() {
    local work="f := qht_add(f, key) in PL/pgSQL" version adds=1000000 capacity times=()
    version=$(sql -c "SELECT current_setting('server_version_num')::int / 10000")
    ((version >= 18)) || adds=100
    sql <<'SQL'
-- Fills a filter, and then times the loop alone.
CREATE FUNCTION time_loop(capacity int, adds int) RETURNS float8 LANGUAGE plpgsql AS $$
DECLARE
    f qht := (SELECT qht_agg(-i, qht_new(capacity)) FROM generate_series(1, capacity) i);
    started timestamptz := clock_timestamp();
    seconds float8;
BEGIN
    FOR key IN 1..adds LOOP
        f := qht_add(f, key);
    END LOOP;
    seconds := extract(epoch FROM clock_timestamp() - started);
    ASSERT f @> adds AND NOT f @> 0;
    RETURN seconds;
END $$;
SQL
    for capacity in 10000 1000000; do
        times+=("$(sql -c "SELECT round(min(time_loop($capacity, $adds)) * 1e9 / $adds)
                           FROM generate_series(1, 3)")")
        report_figure "$work, PostgreSQL $version" "qht of capacity $capacity" "${times[-1]}" \
            "ns a key"
    done
    # Earlier versions copy the filter for each call.  The allowance is for the processor's cache.
    if ((version >= 18)); then
        report_target "$work, a filter 100 times the size" \
            "$(report_ratio "${times[1]}" "${times[0]}")" "at most" 3 "times the cost"
    fi
}

sql <<'SQL'
CREATE EXTENSION IF NOT EXISTS qht SCHEMA public;
CREATE SCHEMA bench_values;
CREATE COLLATION english (provider = icu, locale = 'en-US');

CREATE FUNCTION best_time(query text, OUT seconds float8, OUT answer numeric)
LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz;
BEGIN
    FOR run IN 1..3 LOOP
        started := clock_timestamp();
        EXECUTE query INTO STRICT answer;
        seconds := least(seconds, extract(epoch FROM clock_timestamp() - started));
        EXIT WHEN seconds > 8;
    END LOOP;
END $$;

CREATE FUNCTION private_megabytes() RETURNS numeric LANGUAGE sql AS $$
    SELECT round(substring(pg_read_file('/proc/self/status') FROM 'RssAnon:\s*(\d+)')::int / 1024.0, 1)
$$;
SQL
trap "sql -c 'DROP SCHEMA bench_values CASCADE'" EXIT

(($# > 0)) || set -- window groups spills aggregate lookup trigger loop
for part; do
    "bench_$part"
done
