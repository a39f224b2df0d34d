#!/usr/bin/env bash
# The machine instructions that one row costs, with no deduplication, a unique index and qht.
#
# Usage: scripts/with-server bench/sql/instructions.sh [WORKS [LAYOUTS]]
#
# Each argument is a list in one word, such as "statement update"; the defaults are below.  The
# counts hardly move when the machine is busy, so they show gains that a timing would miss.  They
# leave out cache misses and the kernel's work, so check each gain in time as well.
#
# One single-user server does all the work under callgrind, which writes out its count each time
# that pg_sleep is called.
set -euo pipefail
# shellcheck source=scripts/lib/common.sh
source "$(dirname "$0")/../../scripts/lib/common.sh"
events_a_day=100000
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"
need_packages valgrind

read -ra works <<<"${1:-statement transaction bulk update delete}"
read -ra layouts <<<"${2:-plain partitioned}"
ways=(none index logged)
stored=$((window * 3 / 10))
# The rows that fill the caches, and then those that are counted.
warm_up=$((window / 100))
rows=$((window / 50))
today="'2026-01-08'::timestamptz"
declare -A work_names=(
    [statement]='one-row INSERT'
    [transaction]='one-row INSERT and COMMIT'
    [bulk]='bulk INSERT'
    [update]='one-row UPDATE of another column'
    [delete]='bulk DELETE'
)

# The functions below work on $table, which has the layout $layout and is deduplicated in $way.

create_table() {
    local key=event_id columns="(event_id uuid, at timestamptz DEFAULT $today, amount bigint)"
    if [[ $layout == plain ]]; then
        echo "CREATE TABLE $table $columns;"
    else
        key+=', at'
        echo "CREATE TABLE $table $columns PARTITION BY RANGE (at);
              SELECT format('CREATE TABLE ${table}_%s PARTITION OF $table FOR VALUES FROM (%L) TO (%L)',
                            n, $today - n * interval '1 day', $today - (n - 1) * interval '1 day')
              FROM generate_series(0, 7) n \\gexec"
    fi
    [[ $way == index ]] || deduplicate "$table" "$way"
    echo "INSERT INTO $table (event_id) SELECT random_key(-n) FROM generate_series(1, $stored) n;"
    # Full pages come in waves, which would make the index's count depend on the number of rows.
    [[ $way != index ]] || echo "CREATE UNIQUE INDEX ON $table ($key) WITH (fillfactor = 62);"
}

# count_work WORK: a block that does the work twice, each time between two calls of pg_sleep.
count_work() {
    local type=uuid action insert="INSERT INTO $table (event_id)"
    local source="SELECT random_key(nextval('events')) FROM generate_series(1, count)"
    case $1 in
    statement) action="FOREACH item IN ARRAY items LOOP
                           $insert VALUES (item) $(on_conflict "$way"); END LOOP" ;;
    transaction) action="FOREACH item IN ARRAY items LOOP
                             $insert VALUES (item) $(on_conflict "$way"); COMMIT; END LOOP" ;;
    bulk) action="$insert SELECT unnest(items) $(on_conflict "$way")" ;;
    update) action="FOREACH item IN ARRAY items LOOP
                        UPDATE $table SET amount = 1 WHERE at = $today AND ctid = item; END LOOP" ;;
    delete) action="DELETE FROM $table WHERE at = $today AND ctid = ANY (items)" ;;
    *) die "there is no work named \"$1\"" ;;
    esac
    if [[ $1 == update || $1 == delete ]]; then
        type=tid source="SELECT ctid FROM $table WHERE amount IS NULL LIMIT count"
    fi
    # A single-user server ends a statement at the end of its line.
    tr '\n' ' ' <<SQL
DO \$\$
DECLARE count int; item $type; items ${type}[];
BEGIN
    FOREACH count IN ARRAY ARRAY[$warm_up, $rows] LOOP
        items := ARRAY($source);
        PERFORM pg_sleep(0); $action; PERFORM pg_sleep(0);
        COMMIT;
    END LOOP;
END \$\$
SQL
    echo
}

# for_each_table COMMAND...
for_each_table() {
    for layout in "${layouts[@]}"; do
        for way in "${ways[@]}"; do
            table=${layout}_$way
            "$@"
        done
    done
}

# Takes the count of the next block, which is the last of the four that it wrote.
read_count() {
    dump=$((dump + 4))
    counts[$1.$table]=$(($(awk '$1 == "totals:" { print $2 }' "$scratch/callgrind.$dump") / rows))
}

# Each table must have gained and lost the rows that were counted, and updated those too.
check_table() {
    local work total=$stored updated=0
    for work in "${works[@]}"; do
        case $work in
        update) updated=$((updated + warm_up + rows)) ;;
        delete) total=$((total - warm_up - rows)) ;;
        *) total=$((total + warm_up + rows)) ;;
        esac
    done
    expect "SELECT count(*), count(amount) FROM $table" "$total $updated" "$table has the wrong rows"
    [[ $way == none ]] || expect "WITH again AS (
        INSERT INTO $table TABLE $table $(on_conflict "$way") RETURNING 1) SELECT count(*) FROM again" \
        0 "$table took duplicates"
}

{ echo 'CREATE SEQUENCE events;' && for_each_table create_table; } | sql
for work in "${works[@]}"; do for_each_table count_work "$work"; done >"$scratch/script"

as_server_user pg_ctl stop -s -D "$scratch/data"
# With the other scans off, every way finds a row by its location.
quietly as_server_user valgrind --tool=callgrind --dump-before=pg_sleep \
    --callgrind-out-file="$scratch/callgrind" postgres --single -D "$scratch/data" -F \
    -c exit_on_error=on -c jit=off --enable_{seq,index,bitmap}scan=off postgres <"$scratch/script"
as_server_user pg_ctl start -s -D "$scratch/data" -l "$QHT_SERVER_LOG"
for_each_table check_table

declare -A counts
dump=0
for work in "${works[@]}"; do for_each_table read_count "$work"; done

for layout in "${layouts[@]}"; do
    for work in "${works[@]}"; do
        row=${work_names[$work]}
        [[ $layout == plain ]] || row+=', partitioned'
        for way in "${ways[@]}"; do
            report_cell Instructions "$row" "${way_names[$way]}" "${counts[$work.${layout}_$way]}"
        done
        [[ $work == statement || $work == update ]] || continue
        base=${counts[$work.${layout}_none]}
        report_target "$row" "$(report_ratio $((counts[$work.${layout}_logged] - base)) \
            $((counts[$work.${layout}_index] - base)))" "at most" 0.5 "times what a unique index adds"
    done
done
