#!/usr/bin/env bash
# qht_attach against a unique index on the same distributed table, with the size and WAL on each node.
#
# Usage: scripts/with-server bench/sql/citus.sh
#
# The server becomes the coordinator of two workers.  The events come from a colocated table, so
# that the workers' inserts are timed rather than the coordinator's routing.
set -euo pipefail
if [[ ! -e $(pg_config --sharedir)/extension/citus.control ]]; then
    echo "skipped: Citus is not installed"
    exit 0
fi
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

rows=$((window / 2))
slice=$((rows / 288))
ports=("$PGPORT" $((PGPORT + 1)) $((PGPORT + 2)))
declare -A key_names=([bigint]='ordered bigint' [random]='random uuid')

# on_each_node QUERY: the answers of the coordinator and the workers, on one line.
on_each_node() {
    local port
    for port in "${ports[@]}"; do
        sql -p "$port" -c "$1"
    done | xargs
}

start_cluster() {
    local port folder
    sql -c 'DROP EXTENSION qht' -c "ALTER SYSTEM SET shared_preload_libraries = 'citus'"
    restart_server fast
    for port in "${ports[@]:1}"; do
        folder=$scratch/worker$port
        as_server_user initdb -D "$folder" --no-sync --auth=trust --username=postgres \
            --encoding=UTF8 --locale=C >/dev/null
        cp "$scratch"/data/postgresql{,.auto}.conf "$folder"
        as_server_user pg_ctl start -s -D "$folder" -l "$folder.log" -o "-p $port"
    done
    on_each_node "ALTER SYSTEM SET citus.node_conninfo = 'sslmode=disable'" >/dev/null
    on_each_node 'SELECT pg_reload_conf(); CREATE EXTENSION citus' >/dev/null
    sql >/dev/null <<SQL
SELECT citus_set_coordinator_host('$PGHOST', ${ports[0]});
SELECT citus_add_node('$PGHOST', port) FROM unnest(ARRAY[${ports[1]}, ${ports[2]}]) port;
CREATE EXTENSION qht;
SQL
    # These apply to the sessions of this script, and not to those between the nodes.
    PGOPTIONS+=' -c citus.shard_count=8 -c client_min_messages=error'
}

# distributed TABLE KEYS FIRST LAST: makes a table of these deliveries.
distributed() {
    sql >/dev/null <<SQL
DROP TABLE IF EXISTS $1;
CREATE UNLOGGED TABLE $1 AS $(deliveries "$2" "$3" "$4");
SELECT create_distributed_table('$1', 'event_id');
VACUUM (FREEZE, ANALYZE) $1;
SQL
}

# load TITLE ROW SOURCE COUNT WAY: inserts from SOURCE after a checkpoint, and reports the cost.
load() {
    local position='SELECT pg_current_wal_insert_lsn() - pg_lsn(0)' before after micros node wal=()
    on_each_node CHECKPOINT >/dev/null
    read -ra before < <(on_each_node "$position")
    micros=$(sql <<SQL
SELECT clock_timestamp() AS start \gset
INSERT INTO events SELECT * FROM $3 $(on_conflict "$5");
SELECT round(extract(epoch FROM clock_timestamp() - :'start') * 1e6 / $4, 2);
SQL
    )
    read -ra after < <(on_each_node "$position")
    for node in 0 1 2; do
        wal+=("$(sql -c "SELECT round($((after[node] - before[node])) / 1048576.0, 1)")")
    done
    # A steady load is so short that connecting to the workers takes most of its time.
    [[ $1 == steady ]] || report_cell 'On Citus' "$2" "$1, µs a row" "$micros"
    report_cell 'On Citus' "$2" "$1, MB of WAL" "${wal[@]}"
}

# The indexes of the shards and their filters.
megabytes_beside="
    SET citus.override_table_visibility = off;
    SET citus.show_shards_for_app_name_prefixes = '*';
    SELECT round(coalesce(sum(pg_relation_size(oid)), 0) / 1048576.0, 1) FROM pg_class
    WHERE relname ~ '^events_(qht|event_id_idx)_[0-9]+$'"

start_cluster
window=$rows
for keys in bigint random; do
    distributed stream "$keys" 1 "$rows"
    distributed batch "$keys" $((rows + 1)) $((rows + slice))
    for way in none index logged unlogged; do
        row="${key_names[$keys]}, ${way_names[$way]}"
        sql >/dev/null <<SQL
DROP TABLE IF EXISTS events;
CREATE TABLE events (LIKE stream);
SELECT create_distributed_table('events', 'event_id');
$(deduplicate events "$way")
SQL
        load bulk "$row" stream "$rows" "$way"
        load steady "$row" batch "$slice" "$way"
        [[ $way == none ]] || expect_events events $((rows + slice))
        read -ra sizes < <(on_each_node "$megabytes_beside")
        report_cell 'On Citus' "$row" 'MB of index or filter' "${sizes[@]}"
    done
done
