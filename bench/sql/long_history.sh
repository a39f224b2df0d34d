#!/usr/bin/env bash
# Inserts into a table that keeps 30 days of events, while a key need only be unique for one.
#
# Usage: scripts/with-server bench/sql/long_history.sh
#
# A unique index covers all 30 days, and so has outgrown shared_buffers.  The filter and the table
# of keys cover one day, and have not.  The ways take turns on one table.
set -euo pipefail
events_a_day=250000
hours_of_history=$((30 * 24))
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

rounds=9
sent=$((30 * window))

sql <<SQL
CREATE TABLE events AS
    SELECT random_key(n) AS event_id, time_of(n) AS at, n AS amount
    FROM (SELECT generate_series(1, $sent::bigint) AS n) s WHERE event_of(n) = n;
VACUUM (FREEZE, ANALYZE) events;
SQL

# The default of 128 MB for each million events a day.
restart_with_buffers $((window * 128 * 1024 / 1000000 + 128))

# measure WAY SETUP SIZE CLEANUP: SIZE is an expression for the bytes that the way takes.
measure() {
    local round
    {
        echo "$2"
        echo 'CHECKPOINT;'
        for ((round = 0; round < rounds; round++)); do
            echo "DROP TABLE IF EXISTS batch;
                  CREATE TEMP TABLE batch AS $(deliveries random $((sent + 1)) $((sent + slice)));"
            sent=$((sent + slice))
            timed "$1" "$slice" "INSERT INTO events SELECT * FROM batch $(on_conflict "$1");"
        done
        echo "SELECT 'size.$1', round($3 / 1048576.0, 1); $4"
    } >"$scratch/script"
    record <"$scratch/script"
}

measure logged "$(attach events "$window * 11 / 10" "within => '24 hours', backfill_time => 'at'")" \
    "pg_total_relation_size('events_qht')" "SELECT qht_detach('events') \\g /dev/null"
measure keys "$(table_of_keys events "amount > $sent - $window")" \
    "pg_total_relation_size('events_keys')" 'DROP TRIGGER check_key ON events;'
measure index "$(deduplicate events index)" "pg_indexes_size('events')" 'DROP INDEX events_event_id_idx;'
expect_events events "$sent"
measure none '' 0 ''

for way in none index keys logged; do
    report_cell "Thirty days" "${way_names[$way]}" "µs a row" "$(median $way)"
    report_cell "Thirty days" "${way_names[$way]}" "bytes of WAL a row" "$(median $way 2)"
    report_cell "Thirty days" "${way_names[$way]}" "MB" "$(median size.$way)"
done
report_target "30 days, against a unique index" "$(median_ratio index logged)" \
    "at least" 4 "times as fast"
