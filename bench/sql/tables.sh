#!/usr/bin/env bash
# qht_attach against the other ways to keep duplicates out of a table.
#
# Run by `make bench`, or alone as `scripts/with-server bench/sql/tables.sh [PART...]`.
# The rivals take turns, each after a checkpoint, and the plain table's figures are medians.
set -euo pipefail
# shellcheck source=bench/sql/report.bash
source "$(dirname "$0")/report.bash"

rows=${QHT_BENCH_ROWS:-2000000}
rounds=${QHT_BENCH_ROUNDS:-3}
seconds=${QHT_BENCH_SECONDS:-30}

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The JIT would start only for the largest load, and add its own memory to the backend's.
export PGOPTIONS='-c client_min_messages=warning -c jit=off'

sql() {
    psql -XqAt -v ON_ERROR_STOP=1 -F ' ' "$@"
}

# median FILE [COLUMN]
median() {
    cut -d ' ' -f "${2:-1}" "$1" | sort -g | awk '{ v[NR] = $1 } END { print v[int((NR + 1) / 2)] }'
}

# make_stream ROWS: 9% of the events deliver one of the last thousand again.
make_stream() {
    sql <<SQL
DROP TABLE IF EXISTS stream;
SELECT setseed(0.5) \g /dev/null
CREATE UNLOGGED TABLE stream AS
SELECT md5((CASE WHEN random() < 0.098 THEN n - 1 - floor(random() * 1000)::int ELSE n END)::text)::uuid
           AS event_id,
       timestamptz '2026-01-01 UTC' + n * interval '8 days' / ($1 + 1) AS at, n::bigint AS amount
FROM generate_series(1, $1) n;
VACUUM (FREEZE, ANALYZE) stream;
SQL
}

plain_table='CREATE TABLE events (event_id uuid, at timestamptz, amount bigint);'
partitioned_table="
CREATE TABLE events (event_id uuid, at timestamptz, amount bigint) PARTITION BY RANGE (at);
SELECT format('CREATE TABLE events_%s PARTITION OF events FOR VALUES FROM (%L) TO (%L)',
              n, start + n * interval '24 h', start + (n + 1) * interval '24 h')
FROM generate_series(0, 7) n, CAST('2026-01-01 UTC' AS timestamptz) start \\gexec"
table_of_keys="
CREATE TABLE keys (event_id uuid PRIMARY KEY, seen timestamptz NOT NULL DEFAULT now());
CREATE INDEX ON keys (seen);
CREATE OR REPLACE FUNCTION check_keys() RETURNS trigger LANGUAGE plpgsql AS \$\$
BEGIN
    INSERT INTO keys VALUES (NEW.event_id) ON CONFLICT DO NOTHING;
    RETURN CASE WHEN FOUND THEN NEW END;
END \$\$;
CREATE TRIGGER check_keys BEFORE INSERT ON events FOR EACH ROW EXECUTE FUNCTION check_keys();"

# attach CAPACITY [ARGUMENTS]
attach() {
    echo "SELECT qht_attach('events', '{event_id}', capacity => $1 ${2:+, $2}) \\g /dev/null"
}

# load NAME SETUP [CLAUSE]: loads the stream, and adds a line to the file NAME: microseconds and
# WAL bytes a row, the backend's private memory at its peak in kB, the bytes beside the table for
# each row kept, and a digest of those rows.
load() {
    sql >>"$scratch/$1" <<SQL
DROP TABLE IF EXISTS events, keys;
$2
SELECT count(*) AS count FROM stream \gset
CHECKPOINT;
SELECT clock_timestamp() AS start, pg_current_wal_insert_lsn() AS wal \gset
INSERT INTO events SELECT * FROM stream ${3:-};
SELECT round(extract(epoch FROM clock_timestamp() - :'start')::numeric * 1e6 / :count, 2) AS cost,
       round((pg_current_wal_insert_lsn() - :'wal') / :count) AS wal,
       substring(pg_read_file('/proc/self/status') FROM 'VmHWM:\s*(\d+)')::int -
       substring(pg_read_file('/proc/self/status') FROM 'RssShmem:\s*(\d+)')::int -
       substring(pg_read_file('/proc/self/status') FROM 'RssFile:\s*(\d+)')::int AS memory \gset
SELECT :cost, :wal, :memory,
       round((pg_indexes_size('events') + coalesce(pg_total_relation_size(to_regclass('keys')), 0) +
              coalesce(pg_total_relation_size(to_regclass('events_qht')), 0))::numeric / count(*), 1),
       count(*) || '/' || sum(amount)
FROM events;
SQL
}

# same_rows NAME...: fails unless every round of each kept the first delivery of each event.
same_rows() {
    local exact name
    exact=$(sql -c "SELECT count(*) || '/' || sum(first)
                    FROM (SELECT min(amount) AS first FROM stream GROUP BY event_id) s")
    for name; do
        if [[ $(cut -d ' ' -f 5 "$scratch/$name" | sort -u) != "$exact" ]]; then
            echo "$0: \"$name\" did not keep the right rows" >&2
            exit 1
        fi
    done
}

# report_loads WORK NAME...
report_loads() {
    local work=$1 name
    shift
    for name; do
        report_figure "$work" "${name#*: }" "$(median "$scratch/$name")" "µs a row"
        report_figure "$work" "${name#*: }" "$(median "$scratch/$name" 2)" "WAL bytes a row"
    done
}

# speedup CLAIM RIVAL OURS LIMIT
speedup() {
    report_target "$1" "$(report_ratio "$(median "$scratch/$2")" "$(median "$scratch/$3")")" \
        "at least" "$4" "times as fast"
}

bench_plain() {
    local timed="qht_attach with within" round
    make_stream "$rows"
    for ((round = 0; round < rounds; round++)); do
        load "no deduplication" "$plain_table"
        load "unique index" "$plain_table CREATE UNIQUE INDEX ON events (event_id);" \
            "ON CONFLICT DO NOTHING"
        load qht_attach "$plain_table $(attach "$rows")"
        load "$timed" "$plain_table $(attach "$rows" "within => '24 hours'")"
    done
    same_rows "unique index" qht_attach "$timed"
    report_loads "$rows uuid rows" "no deduplication" "unique index" qht_attach "$timed"
    report_figure "$rows uuid rows" "unique index" "$(median "$scratch/unique index" 4)" "bytes a key"
    speedup "qht_attach against a unique index" "unique index" qht_attach 3
    speedup "$timed against a unique index" "unique index" "$timed" 3
}

bench_partitioned() {
    local rival="partitioned: trigger on a table of keys" ours="partitioned: qht_attach"
    make_stream "$rows"
    load "$rival" "$partitioned_table $table_of_keys"
    load "$ours" "$partitioned_table"$'\n'"$(attach "$rows")"
    same_rows "$rival" "$ours"
    report_loads "$rows uuid rows, 8 partitions" "$rival" "$ours"
    report_figure "$rows uuid rows, 8 partitions" "${rival#*: }" "$(median "$scratch/$rival" 4)" \
        "bytes a key"
    speedup "qht_attach against a trigger on a table of keys" "$rival" "$ours" 5
}

# One client, since a second would compete with the first one's backend for a core.  It picks one
# of the two tables at random for each transaction, so that both meet the same noise.
bench_transactions() {
    local bare filtered table
    sql <<SQL
DROP TABLE IF EXISTS events, bare;
$plain_table
CREATE TABLE bare (LIKE events);
$(attach "$rows")
CHECKPOINT;
SQL
    for table in bare events; do
        echo "INSERT INTO $table VALUES (gen_random_uuid(), now(), 1)" >"$scratch/$table.sql"
    done
    PGOPTIONS='-c synchronous_commit=off' pgbench -n -T "$seconds" -f "$scratch/bare.sql" \
        -f "$scratch/events.sql" --log --log-prefix="$scratch/latency" >/dev/null
    read -r bare filtered < <(awk '{ sum[$4] += $3; n[$4]++ }
        END { printf "%.1f %.1f\n", sum[0] / n[0], sum[1] / n[1] }' "$scratch"/latency.*)
    report_figure "one-row transactions" "no deduplication" "$bare" "µs each"
    report_figure "one-row transactions" "qht_attach" "$filtered" "µs each"
    report_target "one-row transactions against no deduplication" \
        "$(report_ratio "${bare}e2" "$filtered")" "at least" 90 "% of the rate"
}

# filter_bytes WITHIN
filter_bytes() {
    sql -c "SELECT round(pg_total_relation_size(qht_create_filter('sized', $rows, $1)) / $rows.0, 2)" \
        -c "DROP TABLE sized"
}

bench_size() {
    report_target "filter table" "$(filter_bytes NULL)" "at most" 16 "bytes a key"
    report_target "filter table with within" "$(filter_bytes "'24 hours'")" "at most" 22 "bytes a key"
}

bench_scale() {
    local count name
    for count in "$rows" $((10 * rows)); do
        name="$count rows and keys of capacity"
        make_stream "$count"
        load "$name" "$plain_table $(attach "$count")"
        same_rows "$name"
        report_figure "qht_attach, one transaction" "$name" "$(median "$scratch/$name")" "µs a row"
        report_figure "qht_attach, one transaction" "$name" "$(median "$scratch/$name" 3)" \
            "kB of backend memory"
    done
}

(($# > 0)) || set -- plain partitioned transactions size scale
for part; do
    "bench_$part"
done
