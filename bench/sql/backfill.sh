#!/usr/bin/env bash
# qht_attach on stored rows, against building a unique index on them with one process.
#
# Usage: scripts/with-server bench/sql/backfill.sh
set -euo pipefail
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

rounds=3

# measure NAME KEYS PARTITIONS: the two ways take turns on one table.  Its partitions are by a hash
# of the key, since a unique index could span no others.
measure() {
    local name=$1 keys=$2 partitions=$3 partitioning='' round way
    ((partitions == 0)) || partitioning='PARTITION BY HASH (event_id)'
    sql <<SQL
CREATE TEMP VIEW events_to_store AS
    SELECT ${keys}_key(n) AS event_id, time_of(n) AS at, n AS amount
    FROM (SELECT generate_series(1, $window::bigint) AS n) s;
DROP TABLE IF EXISTS events;
CREATE TABLE events (LIKE events_to_store) $partitioning;
SELECT format('CREATE TABLE events_%s PARTITION OF events
               FOR VALUES WITH (MODULUS $partitions, REMAINDER %1\$s)', n)
FROM generate_series(0, $partitions - 1) n \gexec
INSERT INTO events TABLE events_to_store;
VACUUM (FREEZE, ANALYZE) events;
CHECKPOINT;
SQL
    for ((round = 0; round < rounds; round++)); do
        echo 'SET max_parallel_maintenance_workers = 0;'
        ((round == 0)) || echo "SELECT qht_detach('events') \\g /dev/null"
        timed "index.$keys.$partitions" "$window" 'CREATE UNIQUE INDEX by_key ON events (event_id);'
        echo 'DROP INDEX by_key;'
        timed "logged.$keys.$partitions" "$window" "$(attach events "$window")"
    done | record
    expect "SELECT count(*) FROM generate_series(100, $window, 100) n
            WHERE qht_peek('events_qht', ${keys}_key(n))" $((window / 100)) "the filter lacks keys"

    for way in index logged; do
        report_cell "Filling from stored rows" "${way_names[$way]}" "$name" \
            "$(median "$way.$keys.$partitions")" "$(median "$way.$keys.$partitions" 2)"
    done
    report_target "qht_attach against CREATE UNIQUE INDEX, $name" \
        "$(median_ratio "index.$keys.$partitions" "logged.$keys.$partitions")" \
        "at least" 1 "times as fast"
}

measure 'ordered bigint' bigint 0
measure 'random uuid' random 0
measure 'random uuid, 8 partitions' random 8
