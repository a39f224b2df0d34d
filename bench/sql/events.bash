# shellcheck shell=bash
#
# What the benchmarks of filter tables share: a stream of events, the ways to keep its duplicates
# out of a table, and a stopwatch.  They restart the server, so they need scripts/with-server.
#
# QHT_BENCH_SCALE multiplies every size.  The results of a scaled run, or of one that was given
# arguments, are kept apart from those that `make plots` publishes.
#
# A script may set `events_a_day` and `hours_of_history` before it sources this file.

: "${QHT_SERVER_LOG:?run this script under scripts/with-server}"
here=$(dirname "${BASH_SOURCE[0]}")
if [[ ${QHT_BENCH_SCALE:-1} != 1 || $# -gt 0 ]]; then
    : "${QHT_RESULTS:=$here/../../build/bench/trials}"
fi
# shellcheck source=bench/sql/report.bash
source "$here/report.bash"
# shellcheck source=scripts/lib/server.sh
source "$here/../../scripts/lib/server.sh"
scratch=$PGHOST

# The JIT would start only for the largest statements, and add its own time and memory to theirs.
export PGOPTIONS='-c client_min_messages=warning -c jit=off'

sql() {
    psql -XqAt -v ON_ERROR_STOP=1 -F ' ' "$@"
}

# scaled SIZE
scaled() {
    awk -v size="$1" -v scale="${QHT_BENCH_SCALE:-1}" 'BEGIN { printf "%d\n", size * scale }'
}

# A day's events, and five minutes' worth of them.
window=$(scaled "${events_a_day:-2000000}")
# shellcheck disable=SC2034
slice=$((window / 288))

# restart_server MODE: "fast" is a clean restart, and "immediate" is a crash.
restart_server() {
    as_server_user pg_ctl restart -s -t 600 -m "$1" -D "$scratch/data" -l "$QHT_SERVER_LOG"
}

# restart_with_buffers KILOBYTES
restart_with_buffers() {
    sql -c "ALTER SYSTEM SET shared_buffers = '$1kB'"
    restart_server fast
}

# Nothing but the benchmark may start a checkpoint or a vacuum.
sql <<SQL
ALTER SYSTEM SET max_wal_size = '16GB';
ALTER SYSTEM SET checkpoint_timeout = '1d';
ALTER SYSTEM SET autovacuum = off;
ALTER SYSTEM SET log_checkpoints = on;
SELECT pg_reload_conf() \g /dev/null

-- The event that the nth delivery carries.  Every hundredth delivery repeats a recent event.
CREATE FUNCTION event_of(n bigint) RETURNS bigint LANGUAGE sql IMMUTABLE
    AS 'SELECT CASE WHEN n % 100 = 0 THEN n - 1 - n / 100 % 97 ELSE n END';

-- A window of events takes a day.  They begin so long ago that the first window lies in the past.
CREATE FUNCTION time_of(event bigint) RETURNS timestamptz LANGUAGE sql IMMUTABLE
    AS 'SELECT to_timestamp($(date +%s) - ${hours_of_history:-30} * 3600
                            + event * (86400::float8 / $window))';

CREATE FUNCTION bigint_key(event bigint) RETURNS bigint LANGUAGE sql IMMUTABLE AS 'SELECT event';
CREATE FUNCTION random_key(event bigint) RETURNS uuid LANGUAGE sql IMMUTABLE
    AS 'SELECT md5(int8send(event))::uuid';
CREATE FUNCTION uuidv7_key(event bigint) RETURNS uuid LANGUAGE sql IMMUTABLE AS \$\$
    SELECT (lpad(to_hex($(date +%s)000 + event * 86400000 / $window), 12, '0') || '7' ||
            overlay(left(md5(int8send(event)), 19) PLACING '8' FROM 4))::uuid \$\$;

CREATE FUNCTION bytes_at_last_checkpoint() RETURNS bigint LANGUAGE sql AS \$\$
    SELECT substring(pg_read_file('$QHT_SERVER_LOG') FROM '.*checkpoint complete: wrote (\d+) ')::bigint
           * current_setting('block_size')::int \$\$;
SQL

# deliveries KEYS FIRST LAST: a query for these deliveries.  KEYS is bigint, uuidv7 or random.
deliveries() {
    echo "SELECT ${1}_key(event) AS event_id, time_of(event) AS at, event AS amount
          FROM (SELECT event_of(generate_series($2, $3)) AS event OFFSET 0) s"
}

# make_stream KEYS: puts the first window's deliveries into the table "stream".
make_stream() {
    sql -c 'DROP TABLE IF EXISTS stream' \
        -c "CREATE UNLOGGED TABLE stream AS $(deliveries "$1" 1 "$window")" \
        -c 'VACUUM (FREEZE, ANALYZE) stream'
}

# shellcheck disable=SC2034
declare -A way_names=(
    [none]='no deduplication'
    [index]='unique index'
    [keys]='table of keys'
    [logged]='qht'
    [unlogged]='qht, unlogged'
)

# The functions from here to `timed` print a part of a psql script.

# attach TABLE CAPACITY [ARGUMENTS]
attach() {
    echo "SELECT qht_attach('$1', '{event_id}', capacity => $2 ${3:+, $3}) \\g /dev/null"
}

# table_of_keys TABLE CONDITION: starts with the keys of the rows that meet the condition.
table_of_keys() {
    cat <<SQL
CREATE TABLE $1_keys AS SELECT event_id, at FROM $1 WHERE $2;
ALTER TABLE $1_keys ADD PRIMARY KEY (event_id);
CREATE INDEX ON $1_keys (at);
CREATE FUNCTION $1_check() RETURNS trigger LANGUAGE plpgsql AS \$\$
BEGIN
    INSERT INTO $1_keys VALUES (NEW.event_id, NEW.at) ON CONFLICT DO NOTHING;
    RETURN CASE WHEN FOUND THEN NEW END;
END \$\$;
CREATE TRIGGER check_key BEFORE INSERT ON $1 FOR EACH ROW EXECUTE FUNCTION $1_check();
SQL
}

# look_up_trigger TABLE: the alternative to `exact`, which asks the index about every row.
look_up_trigger() {
    cat <<SQL
CREATE FUNCTION $1_look_up() RETURNS trigger LANGUAGE plpgsql
    SET plan_cache_mode = force_generic_plan AS \$\$
BEGIN
    RETURN CASE WHEN NOT EXISTS (SELECT FROM $1 WHERE event_id = NEW.event_id) THEN NEW END;
END \$\$;
CREATE TRIGGER look_up BEFORE INSERT ON $1 FOR EACH ROW EXECUTE FUNCTION $1_look_up();
SQL
}

# deduplicate TABLE WAY: prepares an empty table for one of the ways in `way_names`.
deduplicate() {
    case $2 in
    none) ;;
    index) echo "CREATE UNIQUE INDEX ON $1 (event_id);" ;;
    logged) attach "$1" "$window" "within => '24 hours', backfill => false" ;;
    unlogged) attach "$1" "$window" "within => '24 hours', time_column => 'at', unlogged => true" ;;
    keys) table_of_keys "$1" true ;;
    *)
        echo "$0: there is no way named \"$2\"" >&2
        exit 1
        ;;
    esac
}

# on_conflict WAY: the clause that this way's INSERT needs.
on_conflict() {
    [[ $1 != index ]] || echo 'ON CONFLICT DO NOTHING'
}

# timed LABEL ROWS STATEMENTS [SECONDS]: runs the statements, and then the checkpoint from which the
# next measurement starts.  It prints the label, and for each row the microseconds, the bytes of WAL
# and the bytes that the checkpoint wrote.  SECONDS is an expression that replaces the time taken.
timed() {
    cat <<SQL
SELECT clock_timestamp() AS start, pg_current_wal_insert_lsn() AS wal \gset
$3
SELECT ${4:-extract(epoch FROM clock_timestamp() - :'start')} AS seconds,
       pg_current_wal_insert_lsn() - :'wal' AS wal \gset
CHECKPOINT;
SELECT '$1', round(:seconds * 1e6 / $2, 2), round(:wal / $2), bytes_at_last_checkpoint() / $2;
SQL
}

# record: runs a psql script, and keeps what it prints for `median`.
record() {
    sql >>"$scratch/measurements"
}

# median LABEL [FIGURE]: of the first figure printed under that label, or of the one numbered.
median() {
    awk -v label="$1" -v figure="${2:-1}" '$1 == label { print $(figure + 1) }' \
        "$scratch/measurements" | sort -g | awk '{ v[NR] = $1 } END { print v[int((NR + 1) / 2)] }'
}

# median_ratio LABEL LABEL: the first one's time divided by the second one's.
median_ratio() {
    report_ratio "$(median "$1")" "$(median "$2")"
}

# expect QUERY ANSWER COMPLAINT: a benchmark of the wrong answer is worthless.
expect() {
    local answer
    answer=$(sql -c "$1")
    if [[ $answer != "$2" ]]; then
        echo "$0: $3: $answer instead of $2" >&2
        exit 1
    fi
}

# expect_events TABLE LAST: the table must hold each event of the deliveries up to LAST once.
expect_events() {
    local repeats=$(($2 / 100))
    expect "SELECT count(*), sum(amount) FROM $1" \
        "$(($2 - repeats)) $(($2 * ($2 + 1) / 2 - 100 * repeats * (repeats + 1) / 2))" \
        "$1 does not hold the right rows"
}
