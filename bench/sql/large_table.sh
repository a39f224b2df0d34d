#!/usr/bin/env bash
# Maintenance of a large table: attaching a filter under a writer, and dropping a partition.
#
# Usage: scripts/with-server bench/sql/large_table.sh
set -euo pipefail
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

rows=$(scaled 10000000)
sample_of_keys="SELECT count(*) FROM generate_series(1000, $rows, 1000) key
                WHERE qht_peek('events_qht', key)"

# The filter is to fit in memory.
restart_with_buffers $((512 * 1024))

sql <<SQL
CREATE TABLE events (event_id bigint, day int) PARTITION BY LIST (day);
CREATE TABLE yesterday PARTITION OF events FOR VALUES IN (0);
CREATE TABLE today PARTITION OF events FOR VALUES IN (1);
BEGIN;
TRUNCATE yesterday;
COPY yesterday FROM PROGRAM 'seq $rows | sed s/\$/,0/' (FORMAT csv, FREEZE);
COMMIT;

CREATE SEQUENCE new_keys START $((rows + 1));
CREATE TABLE writer_state (state text);

-- Inserts a row every few milliseconds, until it is told to stop.
CREATE PROCEDURE keep_writing(INOUT longest_ms numeric) LANGUAGE plpgsql AS \$\$
DECLARE
    started timestamptz;
BEGIN
    INSERT INTO writer_state VALUES ('writing');
    COMMIT;
    WHILE EXISTS (SELECT FROM writer_state) LOOP
        started := clock_timestamp();
        INSERT INTO events VALUES (nextval('new_keys'), 1);
        COMMIT;
        longest_ms := greatest(longest_ms, extract(epoch FROM clock_timestamp() - started) * 1000);
        PERFORM pg_sleep(0.005);
    END LOOP;
    longest_ms := round(longest_ms);
END \$\$;
SQL

# drop_in_copy WAY: drops the partition in a copy of the database.  The time includes the next insert,
# in case work is left to it.
drop_in_copy() {
    sql -c 'CREATE DATABASE copy TEMPLATE postgres'
    (
        export PGDATABASE=copy
        [[ $1 != none ]] || sql -c 'DROP EXTENSION qht CASCADE'
        record <<SQL
INSERT INTO events VALUES (nextval('new_keys'), 1);
CHECKPOINT;
$(timed "drop.$1" 1000 "DROP TABLE yesterday; INSERT INTO events VALUES (nextval('new_keys'), 1);")
SQL
        [[ $1 == none ]] || expect "$sample_of_keys" 0 "the filter kept dropped rows' keys"
    )
    sql -c 'DROP DATABASE copy'
}

# under_writer NAME STATEMENT: reports the time that it takes, and the writer's longest transaction.
under_writer() {
    local writer
    sql -c 'CALL keep_writing(0)' >"$scratch/longest" &
    writer=$!
    until [[ $(sql -c 'TABLE writer_state') ]]; do
        kill -0 "$writer"
        sleep 0.05
    done
    record <<SQL
SELECT clock_timestamp() AS start \gset
$2 \g /dev/null
SELECT '$1', round(extract(epoch FROM clock_timestamp() - :'start')::numeric, 2);
SELECT pg_sleep(0.2) \g /dev/null
DELETE FROM writer_state;
SQL
    wait "$writer"
    report_cell "Maintenance under a writer" "$1" "seconds" "$(median "$1")"
    report_cell "Maintenance under a writer" "$1" "longest wait, ms" "$(<"$scratch/longest")"
}

under_writer qht_attach \
    "SELECT qht_attach('events', '{event_id}', $rows * 11 / 10, backfill => false)"
report_target "attaching" "$(<"$scratch/longest")" "at most" 1000 "ms of a writer's time"
under_writer qht_rebuild "SELECT qht_rebuild('events_qht')"
report_target "rebuilding" "$(<"$scratch/longest")" "at most" 1000 "ms of a writer's time"
expect "$sample_of_keys" $((rows / 1000)) "the filter lacks keys"

for _ in 1 2 3; do
    drop_in_copy none
    drop_in_copy logged
done
for way in none logged; do
    report_cell "Dropping a partition" "${way_names[$way]}" ms "$(median drop.$way)"
done
report_target "dropping a partition of live keys" "$(median drop.logged)" "at most" \
    "$(awk -v ms="$(median drop.none)" 'BEGIN { print ms + (ms > 500 ? ms / 10 : 50) }')" ms

under_writer qht_resize "SELECT qht_resize('events_qht', $rows * 22 / 10)"
expect "$sample_of_keys" $((rows / 1000)) "the resized filter lacks keys"
