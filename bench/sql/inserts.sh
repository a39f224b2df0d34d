#!/usr/bin/env bash
# What an insert costs with qht_attach, and with the other ways to keep duplicates out of a table.
#
# Usage: scripts/with-server bench/sql/inserts.sh [KEYS [WAYS [LOADS]]]
#
# Each argument is a list in one word, such as "index logged"; the defaults are below.  Every table
# is first loaded in bulk with a day's events.  A "steady" load then adds five minutes' worth after
# a checkpoint, which is how a table lives in production.
set -euo pipefail
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

read -ra key_kinds <<<"${1:-bigint uuidv7 random}"
read -ra ways <<<"${2:-none index keys logged unlogged}"
loads=" bulk ${3:-steady copy bulk_copy outgrown loop clients} "

clients=4
# A shared machine's speed drifts by more than some of the ways differ, so they take turns.
rounds=5
one_row_rounds=21
declare -A key_names=([bigint]='ordered bigint' [uuidv7]='UUIDv7' [random]='random uuid')
declare -A load_names=(
    [bulk]='Bulk INSERT'
    [bulk_copy]='Bulk COPY'
    [steady]='Steady INSERT'
    [copy]='Steady COPY'
    [loop]='Steady one-row transactions, in the server'
    [clients]='Steady one-row transactions'
    [outgrown]='Steady INSERT, short of memory'
)
# The last delivery that each table has been sent.
declare -A sent

# The functions below work on $table, which has keys of the kind $keys and is deduplicated in $way.

wanted() {
    [[ $loads == *" $1 "* ]]
}

create_table() {
    echo "DROP TABLE IF EXISTS $table, ${table}_keys;
          DROP FUNCTION IF EXISTS ${table}_check;
          CREATE TABLE $table (LIKE stream);"
    deduplicate "$table" "$way"
    sent[$table]=0
}

# next_batch ROWS: puts the next deliveries into the table "batch", so that making them is not timed.
next_batch() {
    echo "DROP TABLE IF EXISTS batch;
          CREATE TEMP TABLE batch AS $(deliveries "$keys" $((sent[$table] + 1)) $((sent[$table] + $1)));"
    sent[$table]=$((sent[$table] + $1))
}

# insert_batch LOAD ROWS
insert_batch() {
    next_batch "$2"
    timed "$1.$keys.$way" "$2" "INSERT INTO $table SELECT * FROM batch $(on_conflict "$way");"
}

# copy_batch LOAD ROWS.  COPY has no ON CONFLICT, so a unique index needs a staging table.
copy_batch() {
    local file="'$scratch/batch'"
    next_batch "$2"
    echo "COPY batch TO $file; TRUNCATE batch;"
    if [[ $way == index ]]; then
        timed "$1.$keys.$way" "$2" "COPY batch FROM $file;
                                    INSERT INTO $table SELECT * FROM batch ON CONFLICT DO NOTHING;"
    else
        timed "$1.$keys.$way" "$2" "COPY $table FROM $file;"
    fi
}

# A transaction for each row, with no client to wait for.
insert_in_loop() {
    next_batch "$slice"
    echo 'SET synchronous_commit = off;'
    timed "loop.$keys.$way" "$slice" "DO \$\$ DECLARE event record; BEGIN
        FOR event IN TABLE batch LOOP
            INSERT INTO $table VALUES (event.event_id, event.at, event.amount) $(on_conflict "$way");
            COMMIT;
        END LOOP; END \$\$;"
    echo 'RESET synchronous_commit;'
}

# The clients share the deliveries out in turn.  The time is pgbench's, which omits connecting, and
# so loading qht: these connections stand for ones that last.
insert_from_clients() {
    local each=$((slice / clients))
    local settings='-c synchronous_commit=off -c session_preload_libraries=qht'
    cat >"$scratch/$table.sql" <<SQL
\set n :sent + 1 + :client_id
\set sent :sent + $clients
INSERT INTO $table SELECT ${keys}_key(event), time_of(event), event FROM event_of(:n) event
    $(on_conflict "$way");
SQL
    timed "clients.$keys.$way" $((each * clients)) \
        "\\set rate \`PGOPTIONS='$settings' pgbench -n -M prepared -c $clients \
            -t $each -D sent=${sent[$table]} -f $scratch/$table.sql | awk '/^tps/ { r = \$3 } END { print r }'\`" \
        "$((each * clients)) / :rate"
    sent[$table]=$((sent[$table] + each * clients))
}

# One connection does all of this, since a new one pays for its first touch of each shared buffer.
loads_in_memory() {
    create_table
    echo 'CHECKPOINT;'
    timed "bulk.$keys.$way" "$window" "INSERT INTO $table SELECT * FROM stream $(on_conflict "$way");"
    sent[$table]=$window
    if wanted steady; then for _ in 1 2 3; do insert_batch steady "$slice"; done; fi
    if wanted copy; then for _ in 1 2 3; do copy_batch copy "$slice"; done; fi
}

one_row_round() {
    if wanted loop; then insert_in_loop; fi
    if wanted clients; then insert_from_clients; fi
}

# All the rounds share the connection that has warmed the buffers.
loads_of_one_row() {
    echo "SELECT pg_prewarm(oid) FROM pg_class WHERE relname ~ '^${keys}_.*_(qht|keys|pkey|idx)\$' \\g /dev/null
          CHECKPOINT;"
    take_turns "$one_row_rounds" one_row_round
}

load_outgrown() {
    echo 'CHECKPOINT;'
    for _ in 1 2 3; do insert_batch outgrown "$slice"; done
}

load_bulk_copy() {
    table=copied_$way
    create_table
    echo 'CHECKPOINT;'
    copy_batch bulk_copy $((window / 8))
}

# report LOAD...
report() {
    local load label
    for load; do
        wanted "$load" || continue
        for way in "${ways[@]}"; do
            label=$load.$keys.$way
            report_cell "${load_names[$load]}" "${way_names[$way]}" "${key_names[$keys]}" \
                "$(median "$label" 1)" "$(median "$label" 2)" "$(median "$label" 3)"
        done
    done
}

# run FUNCTION: runs the script that the function prints.  A pipe would lose its changes to `sent`.
run() {
    "$1" >"$scratch/script"
    record <"$scratch/script"
}

# take_turns ROUNDS COMMAND...
take_turns() {
    local round
    for ((round = 0; round < $1; round++)); do
        for way in "${ways[@]}"; do
            table=${keys}_$way
            "${@:2}"
        done
    done
}

report_targets() {
    report_target "steady, logged" "$(median steady.random.logged 2)" "at most" 1000 "WAL bytes a row"
    report_target "steady, logged, against a unique index on random keys" \
        "$(median_ratio steady.random.index steady.random.logged)" "at least" 4 "times as fast"
    report_target "bulk, logged, against a unique index on random keys" \
        "$(median_ratio bulk.random.index bulk.random.logged)" "at least" 3 "times as fast"
    report_target "steady, unlogged, against no deduplication" \
        "$(report_ratio "$(median steady.bigint.unlogged 2)" "$(median steady.bigint.none 2)")" \
        "at most" 1 "times the WAL"
    for load in loop clients; do
        report_target "${load_names[$load]}, against a unique index on ordered keys" \
            "$(median_ratio $load.bigint.index $load.bigint.logged)" "at least" 1 "times as fast"
        report_target "${load_names[$load]}, against a unique index on random keys" \
            "$(median_ratio $load.random.index $load.random.logged)" "at least" 1.3 "times as fast"
    done
    for load in bulk steady; do
        report_target "$load, unlogged, against a unique index on ordered keys" \
            "$(median_ratio $load.bigint.index $load.bigint.unlogged)" "at least" 2 "times as fast"
    done
}

for keys in "${key_kinds[@]}"; do
    make_stream "$keys"
    take_turns "$rounds" run loads_in_memory
    report bulk steady copy
done
if wanted bulk_copy; then
    take_turns "$rounds" run load_bulk_copy
    report bulk_copy
fi

# Eight bytes of buffers for each key, where a filter needs over twenty.
if wanted outgrown; then
    restart_with_buffers $((window / 125 + 128))
    for keys in "${key_kinds[@]}"; do
        take_turns "$rounds" run load_outgrown
        report outgrown
    done
fi

# Room for every way at once, so that taking turns evicts nothing.
if wanted loop || wanted clients; then
    sql -c 'CREATE EXTENSION pg_prewarm'
    for keys in "${key_kinds[@]}"; do
        restart_with_buffers $((window / 2))
        run loads_of_one_row
        report loop clients
    done
fi

for table in "${!sent[@]}"; do
    [[ $table == *_none ]] || expect_events "$table" "${sent[$table]}"
done
(($# > 0)) || report_targets
