# Attaching, rebuilding and resizing while clients write.  No row is lost, and afterwards the
# filter holds just the table's keys.  A rebuild shows its progress, and can be cancelled.
use strict;
use warnings;

use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node('main', conf => "max_connections = 30\nautovacuum = off");
my $session = QhtSession->new($node);
my $keys = 20000;

# Each client has keys of its own, so it knows whether the table holds one.
$session->sql(
	qq{
	CREATE SEQUENCE clock;
	CREATE TABLE t (id int, day int) PARTITION BY LIST (day);
	CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
	CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
	INSERT INTO t SELECT k, k % 2 FROM generate_series(0, $keys - 1) k;
	CREATE INDEX ON t (id);

	CREATE PROCEDURE send(key int, day int) LANGUAGE plpgsql AS \$\$
	BEGIN
	    IF NOT EXISTS (SELECT FROM t WHERE id = key) THEN
	        INSERT INTO t VALUES (key, day);
	        ASSERT FOUND, format('row %s was lost', key);
	    END IF;
	END \$\$});

my $finish = start_pgbench(
	$node, 4, $ENV{QHT_SEED} // 1, q{
\set a random(0, 49) * 400 + :client_id
\set b random(0, 49) * 400 + :client_id
\set dice random(0, 99)
\set day random(0, 1)
BEGIN;
\if :dice % 3 = 0
DELETE FROM t WHERE id = :a;
\elif :dice % 3 = 1
UPDATE t SET id = :b, day = :day WHERE id = :a AND NOT EXISTS (SELECT FROM t WHERE id = :b);
\else
CALL send(:a, :day);
\endif
SELECT nextval('clock');
\if :dice < 25
ROLLBACK;
\else
COMMIT;
\endif
\if :dice % 5 = 0
CALL send(:a, :day);
\endif
});

sub let_clients_work
{
	my $goal = $session->sql('SELECT last_value + 50 FROM clock');

	$node->poll_query_until('postgres', "SELECT last_value > $goal FROM clock")
	  or die 'the clients made no progress: ', $finish->();
}

# The keys on which the filter and the table disagree, while the clients are held up.
sub disagreement
{
	return $session->sql(
		qq{
		BEGIN;
		LOCK t IN SHARE MODE;
		SELECT k FROM generate_series(0, $keys - 1) k
		WHERE qht_peek('t_qht', k) <> (k IN (SELECT id FROM t));
		COMMIT});
}

for my $options ('', ', backfill => false', ', backfill => false, unlogged => true')
{
	let_clients_work();
	$session->sql("SELECT qht_attach('t', '{id}', 30000 $options)");
	$session->sql("SELECT qht_rebuild('t_qht')") if $options;
	is(disagreement(), '', "attached with capacity$options");

	$session->sql("SELECT qht_rebuild('t_qht')") for 1 .. 5;
	is(disagreement(), '', 'rebuilt');

	$session->sql("SELECT qht_resize('t_qht'::regclass, 100000)");
	let_clients_work();
	is(disagreement(), '', 'resized');

	$session->sql("BEGIN; SELECT qht_rebuild('t_qht'); ROLLBACK");
	is(disagreement(), '', 'rebuilt in a transaction that is rolled back');
	$session->sql("SELECT qht_detach('t')");
}
let_clients_work();
$node->stop('immediate');
unlike($finish->(), qr/ERROR/, 'no client lost a row, or met any other error');
$node->start;

# The key's function holds a rebuild up at row 5000, for as long as we hold a lock.
$session = QhtSession->new($node);
my $rebuilder = QhtSession->new($node);
my $pid = $rebuilder->sql('SELECT pg_backend_pid()');
$session->sql(
	q{
	CREATE FUNCTION gate(id int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
	BEGIN
	    IF id = 5000 THEN
	        PERFORM pg_advisory_lock_shared(1), pg_advisory_unlock_shared(1);
	    END IF;
	    RETURN id;
	END $$;
	CREATE TABLE slow AS SELECT generate_series(1, 10000) AS id;
	SELECT qht_attach('slow', '{(gate(id))}', 20000, backfill => false);
	ANALYZE slow;
	SET lock_timeout = '60s'});

sub start_rebuild
{
	$session->sql('SELECT pg_advisory_lock(1)');
	$rebuilder->start("SELECT qht_rebuild('slow_qht')");
	wait_until_blocked($node, $pid);
}

start_rebuild();
is( $session->sql(
		"SELECT relid::regclass, tuples_done, tuples_total
		 FROM pg_stat_progress_create_index WHERE pid = $pid"),
	'slow|4999|10000',
	'a rebuild shows its progress');
$session->sql("SELECT pg_cancel_backend($pid)");
is($rebuilder->finish->{error}, '57014', 'it can be cancelled');
$session->sql('SELECT pg_advisory_unlock(1)');
is($session->sql('SELECT count(*) FROM pg_stat_progress_create_index'), 0, 'and then shows no more');

# Rows change behind the scan, on its page and ahead of it.
start_rebuild();
$session->sql(
	q{
	DELETE FROM slow WHERE id IN (10, 4999, 5001, 9000);
	UPDATE slow SET id = -id WHERE id IN (11, 5002, 9001);
	INSERT INTO slow VALUES (10001);
	BEGIN; DELETE FROM slow WHERE id IN (12, 5003, 9002); INSERT INTO slow VALUES (10002); ROLLBACK;
	SELECT pg_advisory_unlock(1)});
is($rebuilder->finish->{error}, undef, 'writers carry on during a rebuild');
is( ranges($node, "SELECT k FROM generate_series(-10000, 10002) k WHERE qht_peek('slow_qht', k)"),
	ranges($node, 'SELECT id FROM slow'),
	'which leaves the keys of just the rows that remain');

# DETACH CONCURRENTLY is cancelled while it waits for a reader, and finished later.
SKIP:
{
	skip 'this server has no DETACH CONCURRENTLY', 2 if $session->sql('SHOW server_version_num') < 140000;

	$session->sql("TRUNCATE t; SELECT qht_attach('t', '{id}', 1000); INSERT INTO t VALUES (1, 0), (2, 1)");
	$session->sql('BEGIN; SELECT FROM t');
	$rebuilder->start('ALTER TABLE t DETACH PARTITION t0 CONCURRENTLY');
	wait_until_blocked($node, $pid);
	$session->sql("SELECT pg_cancel_backend($pid)");
	$rebuilder->finish;
	$session->sql('COMMIT');
	is($session->sql('BEGIN; INSERT INTO t VALUES (1, 1) RETURNING id; ROLLBACK'),
		1, 'a partition that is half detached stops no row');
	$session->sql('ALTER TABLE t DETACH PARTITION t0 FINALIZE');
	is($session->sql('INSERT INTO t VALUES (1, 1), (2, 1) RETURNING id'),
		1, 'once it has gone, the other keys count again');
}

done_testing();
