#!/usr/bin/env bash
# What thousands of partitions cost: a connection's first insert, and a duplicate under `exact`.
#
# Usage: scripts/with-server bench/sql/many_partitions.sh
set -euo pipefail
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

connections=15
duplicates=101

# qht_attach and CREATE INDEX lock every partition.
sql -c 'ALTER SYSTEM SET max_locks_per_transaction = 512' \
    -c 'ALTER SYSTEM SET synchronous_commit = off'
restart_server fast

# create_partitioned TABLE PARTITIONS: each partition is a day, and has ten rows.
create_partitioned() {
    sql <<SQL
CREATE TABLE $1 (event_id bigint, day int) PARTITION BY LIST (day);
SELECT format('CREATE TABLE $1_%s PARTITION OF $1 FOR VALUES IN (%1\$s)', day)
FROM generate_series(0, $2 - 1) day \gexec
INSERT INTO $1 SELECT n, n / 10 FROM generate_series(0, $2 * 10 - 1) n;
SQL
}

# timed_insert LABEL TABLE: prints a script that inserts a new key, and its milliseconds.
timed_insert() {
    echo "SELECT nextval('new_keys') AS key, clock_timestamp() AS start \\gset
          INSERT INTO $2 VALUES (:key, 0);
          SELECT '$1', round(extract(epoch FROM clock_timestamp() - :'start')::numeric * 1000, 2);"
}

bench_first_insert() {
    local partitions way round moment allowance
    local ddl='CREATE TEMP TABLE passing (id int); CREATE TABLE other (id int); DROP TABLE other'
    local -A moments=([first]='first insert' [first_after_ddl]='first, after DDL'
        [later]='later insert' [later_after_ddl]='later, after DDL')
    partitions=$(scaled 2000)
    sql -c "CREATE SEQUENCE new_keys START $((partitions * 10))"
    for way in none logged; do create_partitioned "events_$way" "$partitions"; done
    attach events_logged 1000000 | sql

    for ((round = 0; round < connections; round++)); do
        for way in none logged; do
            timed_insert "first.$way" "events_$way" | record
            sql -c "$ddl"
            record <<SQL
$(timed_insert "first_after_ddl.$way" "events_$way")
$(timed_insert "later.$way" "events_$way")
\! psql -Xq -c '$ddl'
$(timed_insert "later_after_ddl.$way" "events_$way")
SQL
        done
    done
    expect "INSERT INTO events_logged SELECT event_id, 0 FROM events_none WHERE day > 0;
            SELECT count(*) FROM events_logged" $((partitions * 10 + connections * 4)) \
        "the table does not hold the right rows"

    for moment in first first_after_ddl later later_after_ddl; do
        for way in none logged; do
            report_cell "A connection's inserts" "${way_names[$way]}" "${moments[$moment]}" \
                "$(median "$moment.$way")"
        done
        allowance=5
        [[ $moment == first* ]] || allowance=0.5
        report_target "${moments[$moment]}, among $partitions partitions" \
            "$(median "$moment.logged")" "at most" \
            "$(awk -v ms="$(median "$moment.none")" -v more="$allowance" 'BEGIN { print ms + more }')" ms
    done
}

# send_duplicates LABEL TABLE PARTITIONS: each in a transaction of its own, with the originals spread
# over all the partitions.  They are sent twice, since the first round fills the connection's caches.
# The planner is kept to the indexes, as it would choose them for larger partitions.
send_duplicates() {
    local round n
    for round in first again; do
        for ((n = 0; n < duplicates; n++)); do
            echo "BEGIN;
                  SELECT clock_timestamp() AS start \\gset
                  INSERT INTO $2 VALUES ($((n * $3 * 10 / duplicates)), 0);
                  SELECT extract(epoch FROM clock_timestamp() - :'start')::numeric * 1000 AS ms \\gset
                  SELECT '$round.$1', round(:ms, 2), count(*) FROM pg_locks
                  WHERE pid = pg_backend_pid() AND relation <> 'pg_locks'::regclass;
                  COMMIT;"
        done
    done | PGOPTIONS="$PGOPTIONS -c enable_seqscan=off" record
    expect "SELECT count(*) FROM $2" $(($3 * 10)) "$2 took a duplicate"
}

bench_exact() {
    local partitions label
    partitions=$(scaled 3000)
    local -A names=([lookup]='trigger that asks the index' [exact]='qht, exact'
        [few]='qht, exact, with only 2 partitions')
    create_partitioned few 2
    create_partitioned many "$partitions"
    sql <<SQL
CREATE INDEX ON few (event_id);
CREATE INDEX ON many (event_id);
$(look_up_trigger many)
SQL
    send_duplicates lookup many "$partitions"
    sql <<SQL
DROP TRIGGER look_up ON many;
$(attach few 1000000 'exact => true')
$(attach many 1000000 'exact => true')
SQL
    send_duplicates exact many "$partitions"
    send_duplicates few few 2

    for label in lookup exact few; do
        report_cell "A duplicate among many partitions" "${names[$label]}" "ms, first round" \
            "$(median "first.$label")"
        report_cell "A duplicate among many partitions" "${names[$label]}" "ms, second round" \
            "$(median "again.$label")"
        report_cell "A duplicate among many partitions" "${names[$label]}" "locks" \
            "$(median "again.$label" 2)"
    done
    # With two partitions, a duplicate costs a probe or two however it is found.
    report_target "an exact duplicate among $partitions partitions" \
        "$(median_ratio again.exact again.few)" "at most" 1.5 "times the time with 2"
    report_target "an exact duplicate among $partitions partitions" \
        "$(median again.exact 2)" "at most" 10 "locks"
}

bench_first_insert
bench_exact
