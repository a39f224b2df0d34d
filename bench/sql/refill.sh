#!/usr/bin/env bash
# How long the first writer waits after a crash, while an unlogged filter refills itself.
#
# Usage: scripts/with-server bench/sql/refill.sh
#
# The table has eight partitions of six hours each, more than the filter has room for.
set -euo pipefail
# shellcheck source=bench/sql/events.bash
source "$(dirname "$0")/events.bash"

last=$((2 * window))
sql <<SQL
CREATE TABLE events (event_id bigint, at timestamptz, amount bigint) PARTITION BY RANGE (at);
SELECT date_trunc('second', now()) - interval '48 hours' AS start \gset
SELECT format('CREATE TABLE events_%s PARTITION OF events FOR VALUES FROM (%L) TO (%L)', n,
              :'start'::timestamptz + n * interval '6 hours',
              :'start'::timestamptz + (n + 1) * interval '6 hours')
FROM generate_series(0, 7) n \gexec
INSERT INTO events
    SELECT n, :'start'::timestamptz + n * interval '48 hours' / ($last + 1), n
    FROM (SELECT generate_series(1, $last) AS n) s;
$(attach events "$window * 11 / 10" "within => '24 hours', time_column => 'at', unlogged => true,
                           backfill => false")
VACUUM (FREEZE) events;
CHECKPOINT;
SQL
restart_server immediate

read -r seconds partitions rows < <(sql <<SQL
BEGIN;
SELECT now() AS start \gset
INSERT INTO events VALUES ($last, now() - interval '1 hour', 0);
SELECT round(extract(epoch FROM clock_timestamp() - :'start')::numeric, 2),
       count(*) FILTER (WHERE seq_tup_read > 0), sum(seq_tup_read)
FROM pg_stat_xact_user_tables WHERE relname ~ '^events_\d$';
COMMIT;
SQL
)
expect "SELECT count(*) FROM events WHERE event_id = $last" 1 "the filter let a duplicate through"
report_cell "Refill after a crash" "first insert" "seconds" "$seconds"
report_cell "Refill after a crash" "first insert" "partitions read, of 8" "$partitions"
report_cell "Refill after a crash" "first insert" "rows read" "$rows"
