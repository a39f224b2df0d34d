#!/usr/bin/env bash
# What a full filter costs besides new rows: its size, duplicates, DELETE, and being monitored.
#
# Usage: scripts/with-server bench/sql/upkeep.sh
set -euo pipefail
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

way_names[refresh]='qht with refresh, same time'
way_names[later]='qht with refresh, later time'
# Each round takes its rows from the newest part of the window, where no key has been evicted.
rounds=3
rows=$((window / 40))

# newest ROUND: the events of that round, as a range.
newest() {
    echo "$((window - $1 * rows + 1)) AND $((window - ($1 - 1) * rows))"
}

# The rows are found by their location, so that the time is that of deleting them.
measure_way() {
    local round
    echo 'SET enable_seqscan = off;'
    echo 'DROP TABLE IF EXISTS events; CREATE TABLE events (LIKE stream);'
    # A filter's clock ticks about a thousand times in its `within`.
    case $1 in
    refresh) attach events "$window" "within => '1000 days', refresh => true" ;;
    later) attach events "$window" "within => '10 minutes', refresh => true" ;;
    *) deduplicate events "$1" ;;
    esac
    echo "INSERT INTO events SELECT * FROM stream $(on_conflict "$1");
          SELECT 'memory.$1', field('VmHWM') - field('RssShmem') - field('RssFile');
          SELECT 'size.$1', round(pg_indexes_size('events')::numeric / count(*), 1) FROM events;"
    [[ $1 != later ]] || echo 'SELECT pg_sleep(1) \g /dev/null'
    for ((round = 1; round <= rounds; round++)); do
        echo "DROP TABLE IF EXISTS batch;
              CREATE TEMP TABLE batch AS
                  SELECT ctid AS location, * FROM events WHERE amount BETWEEN $(newest $round);
              SELECT count(*) AS count FROM batch \\gset
              CHECKPOINT;"
        if [[ $1 != none ]]; then
            timed "duplicate.$1" :count \
                "INSERT INTO events SELECT event_id, at, amount FROM batch $(on_conflict "$1");"
        fi
        timed "delete.$1" :count \
            "DELETE FROM events WHERE ctid = ANY (ARRAY(SELECT location FROM batch));"
    done
}

bench_rows() {
    local way work
    sql <<'SQL'
CREATE FUNCTION field(name text) RETURNS int LANGUAGE sql
    AS $$ SELECT substring(pg_read_file('/proc/self/status') FROM name || ':\s*(\d+)')::int $$;
SQL
    for way in none index refresh later unlogged logged; do
        measure_way "$way" | record
        [[ $way == none ]] || expect_events events $((window - rounds * rows))
    done
    for way in none index logged refresh later unlogged; do
        for work in duplicate delete; do
            [[ $work.$way != duplicate.none ]] || continue
            report_cell "Duplicates and DELETE" "${way_names[$way]}" "${work/delete/DELETE}" \
                "$(median "$work.$way")" "$(median "$work.$way" 2)"
        done
    done
    report_target "a duplicate" "$(median duplicate.logged 2)" "at most" 0 "WAL bytes a row"
    report_target "DELETE against a unique index" "$(median_ratio delete.logged delete.index)" \
        "at most" 1.5 "times the time"
    for way in none logged; do
        report_cell "Memory of a connection" "${way_names[$way]}" "kB" "$(median "memory.$way")"
    done
}

# This reads the logged filter that bench_rows leaves.
bench_views() {
    local view
    for view in qht_filters qht_stat_filters; do
        for _ in 1 2 3 4 5; do
            echo "SELECT clock_timestamp() AS start \\gset
                  SELECT * FROM $view \\g /dev/null
                  SELECT '$view',
                         round(extract(epoch FROM clock_timestamp() - :'start')::numeric * 1000, 1);"
        done | record
        report_cell "Monitoring" "$view" "ms" "$(median $view)"
    done
}

# filter_size ROW LIMIT [ARGUMENTS]
filter_size() {
    local bytes
    bytes=$(sql <<SQL
CREATE TABLE sized (LIKE stream);
$(attach sized "$window" "${3:-}")
SELECT round(pg_total_relation_size('sized_qht') / $window.0, 1);
DROP TABLE sized;
SQL
    )
    report_cell "Size" "$1" "bytes a key" "$bytes"
    report_target "$1" "$bytes" "at most" "$2" "bytes a key"
}

make_stream random
bench_rows
bench_views
report_cell "Size" "unique index, ordered bigint" "bytes a key" "$(sql \
    -c "CREATE UNLOGGED TABLE ordered AS SELECT generate_series(1, $window::bigint) AS event_id" \
    -c 'CREATE UNIQUE INDEX ON ordered (event_id)' \
    -c "SELECT round(pg_indexes_size('ordered') / $window.0, 1)")"
report_cell "Size" "unique index, random uuid" "bytes a key" "$(median size.index)"
filter_size "qht" 19
filter_size "qht with within" 24 "within => '24 hours', backfill => false"
filter_size "qht with time_column" 32 "within => '24 hours', time_column => 'at'"
