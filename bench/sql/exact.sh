#!/usr/bin/env bash
# qht_attach(exact => true) against a trigger that asks the index about every row.
#
# Usage: scripts/with-server bench/sql/exact.sh
#
# The table is partitioned by time, so a key may be in any of its 32 partitions, each of which has
# an index on the key.  The ways take turns on that one table.
set -euo pipefail
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

way_names[lookup]='trigger that asks the index'
way_names[exact]='qht, exact'
sent=$((window / 2))
rows=$((window / 200))

sql <<SQL
CREATE TABLE events (event_id uuid, at timestamptz, amount bigint) PARTITION BY RANGE (at);
SELECT format('CREATE TABLE events_%s PARTITION OF events FOR VALUES FROM (%L) TO (%L)', n,
              time_of(n * $sent / 32),
              CASE WHEN n < 31 THEN time_of((n + 1) * $sent / 32) ELSE 'infinity' END)
FROM generate_series(0, 31) n \gexec
INSERT INTO events SELECT random_key(n), time_of(n), n FROM generate_series(1, $sent) n
    WHERE event_of(n) = n;
CREATE INDEX ON events (event_id);
VACUUM (FREEZE, ANALYZE) events;
SQL

# measure WAY SETUP CLEANUP: sends three batches, and each of them a second time.
measure() {
    {
        echo "$2"
        for _ in 1 2 3; do
            echo "DROP TABLE IF EXISTS batch;
                  CREATE TEMP TABLE batch AS $(deliveries random $((sent + 1)) $((sent + rows)));
                  CHECKPOINT;"
            sent=$((sent + rows))
            timed "new.$1" "$rows" 'INSERT INTO events SELECT * FROM batch;'
            timed "duplicate.$1" "$rows" 'INSERT INTO events SELECT * FROM batch;'
        done
        echo "$3"
    } >"$scratch/script"
    record <"$scratch/script"
}

measure exact "$(attach events "$window" 'exact => true')" "SELECT qht_detach('events') \\g /dev/null"
measure lookup "$(look_up_trigger events)" 'DROP TRIGGER look_up ON events;'
expect_events events "$sent"
measure none '' ''

for way in none lookup exact; do
    report_cell "Exact" "${way_names[$way]}" "a new row" "$(median new.$way)"
    [[ $way == none ]] ||
        report_cell "Exact" "${way_names[$way]}" "a duplicate" "$(median duplicate.$way)"
done
report_target "exact against a trigger that asks the index" "$(median_ratio new.lookup new.exact)" \
    "at least" 5 "times as fast"
