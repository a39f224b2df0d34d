# A key counts only with its row, through copies, partial dumps, crashes and many partitions.
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node('main', allows_streaming => 1, conf => "autovacuum = off\nshared_buffers = 32MB");

sub dump_of
{
	my ($connection, @options) = @_;

	IPC::Run::run([ 'pg_dump', @options, $connection ], '>', \my $dump) or die 'pg_dump failed';
	return $dump;
}

# Runs each script in a session of its own, in a new database "copy".
sub restore
{
	sql($node, 'DROP DATABASE IF EXISTS copy; CREATE DATABASE copy');
	sql($node, $_, 'copy') for @_;
	return;
}

# Which of the ids from 1 to 300 a table stops.
sub stopped
{
	my ($table, $database) = @_;
	my $offered = sql(
		$node, qq{
		BEGIN;
		WITH new AS (INSERT INTO $table (id) SELECT generate_series(1, 300) RETURNING id)
		SELECT array(SELECT generate_series(1, 300) EXCEPT TABLE new);
		ROLLBACK}, $database);

	return ranges($node, "SELECT unnest('$offered'::int[])");
}

# The filter's name sorts between those of its partitions.  No column of "recent" tells a row's age,
# so only the dump's keys can say that 1 to 100 are within the window, and 201 to 300 are not.
sql(
	$node, q{
	CREATE TABLE t (id int, day int DEFAULT 1) PARTITION BY LIST (day);
	CREATE TABLE t_a PARTITION OF t FOR VALUES IN (1);
	CREATE TABLE t_z PARTITION OF t FOR VALUES IN (2);
	SELECT qht_attach('t', '{id}', 1000);
	INSERT INTO t SELECT k, 1 + (k > 100)::int FROM generate_series(1, 200) k;
	CREATE TABLE recent AS SELECT generate_series(201, 300) AS id;
	SELECT qht_attach('recent', '{id}', 1000, '1 day', keyed => true);
	INSERT INTO recent SELECT generate_series(1, 100)});

my $source = $node->connstr('postgres');
my %part = (
	schema => dump_of($source, '--schema-only'),
	tables => dump_of($source, '--section=pre-data'),
	triggers => dump_of($source, '--section=post-data'),
	rows => dump_of($source, '--data-only', '--exclude-table=*_qht'),
	keys => dump_of($source, '--data-only', '--table=*_qht'));

for my $order (
	'tables rows keys triggers', 'tables keys rows triggers',
	'tables rows triggers keys', 'tables keys triggers rows',
	'schema rows keys', 'schema keys rows', 'schema keys rows keys')
{
	restore(@part{ split ' ', $order });
	is(join('|', map { stopped($_, 'copy') } qw(t recent)), '1-200|1-100', "$order: the keys count");
	is(sql($node, 'SELECT DISTINCT status FROM qht_filters', 'copy'), 'ok', "$order: the status is ok");
	sql($node, 'DELETE FROM t_a; DROP TABLE t_z; DELETE FROM recent WHERE id <= 50', 'copy');
	is(join('|', map { stopped($_, 'copy') } qw(t recent)), '|51-100', "$order: and go with their rows");
}

restore(dump_of($source, '--exclude-table-data=recent_qht'));
is(sql($node, 'INSERT INTO recent VALUES (400), (400) RETURNING id', 'copy'),
	400, 'a keyed filter works though its secret never came');

for my $order ('tables keys triggers', 'schema keys')
{
	restore(@part{ split ' ', $order });
	is(held($node, 't_qht', 'copy') . stopped('t', 'copy') . stopped('recent', 'copy'),
		'', "$order: keys without rows stop nothing");
}

restore(dump_of($source, '--exclude-table-data=t_z'));
is(stopped('t', 'copy'), '1-100', "a dump without one partition's rows has only the other's keys");

restore(dump_of($source, '--exclude-table-data=t_qht'));
ok( stopped('t', 'copy') eq '1-200' || sql($node, 'SELECT status FROM qht_filters', 'copy') =~ /qht_rebuild/,
	'a dump without the keys gets them from the rows, or the status says how to');

for my $order ('t_a t_qht t_z', 't_qht t_a t_z', 't_a t_z t_qht')
{
	restore(
		$part{schema},
		map { "SET qht.bypass = on; COPY $_ FROM STDIN;\n" . sql($node, "COPY $_ TO STDOUT") . "\n\\.\n" }
		  split ' ', $order);
	is(stopped('t', 'copy'), '1-200', "$order are copied under qht.bypass: the keys count");
	sql($node, 'DELETE FROM t', 'copy');
	is(stopped('t', 'copy'), '', "$order: and no row was counted twice");
}

# A standby takes a dump's snapshot, and the primary then adds rows and rebuilds a full filter.
sql(
	$node, q{
	CREATE TABLE busy (id int);
	SELECT qht_attach('busy', '{id}', 500);
	INSERT INTO busy SELECT generate_series(1001, 9000)});
$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->append_conf('postgresql.conf', 'max_standby_streaming_delay = 0');
$standby->start;

my ($snapshot, $end_snapshot) =
  open_session($standby, 'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_export_snapshot()');
sql(
	$node, q{
	INSERT INTO busy SELECT generate_series(1, 300);
	SELECT qht_rebuild('busy_qht');
	SELECT pg_logical_emit_message(true, 'flush', '')});
$node->wait_for_catchup($standby, 'replay', $node->lsn('flush'));
my $late_dump = eval { dump_of($standby->connstr('postgres'), "--snapshot=$snapshot") };
$end_snapshot->();
if (defined $late_dump)
{
	restore($late_dump);
	is(stopped('busy', 'copy'), '', "a standby's dump stops no row that came after its snapshot");
}
else
{
	like(slurp_file($standby->logfile), qr/conflict with recovery/, "a standby's dump ends in a conflict");
}
$standby->stop;

# Unlogged filters, with transactions that are prepared when the server crashes.
sql(
	$node, q{
	CREATE TABLE twophase (id int, note text);
	SELECT qht_attach('twophase', '{id}', 1000, unlogged => true);
	INSERT INTO twophase SELECT generate_series(1, 40);
	BEGIN; UPDATE twophase SET note = 'changed' WHERE id <= 10; PREPARE TRANSACTION 'update';
	BEGIN; DELETE FROM twophase WHERE id BETWEEN 11 AND 20; PREPARE TRANSACTION 'delete';
	BEGIN; DELETE FROM twophase WHERE id BETWEEN 21 AND 30; PREPARE TRANSACTION 'no delete';
	BEGIN; INSERT INTO twophase SELECT generate_series(41, 50); PREPARE TRANSACTION 'insert';
	BEGIN; INSERT INTO twophase SELECT generate_series(51, 60); PREPARE TRANSACTION 'no insert';

	CREATE TABLE history AS
	SELECT k % 100 AS id, now() - k * interval '1 hour' AS at FROM generate_series(1, 300) k;
	SELECT qht_attach('history', '{id}', 1000, '1 hour', time_column => 'at', unlogged => true);

	CREATE TABLE probed AS SELECT generate_series(1, 300) AS id;
	SELECT qht_attach('probed', '{id}', 1000, unlogged => true)});
crash($node);

sql(
	$node, q{
	INSERT INTO twophase VALUES (100);
	COMMIT PREPARED 'update';
	COMMIT PREPARED 'delete';
	ROLLBACK PREPARED 'no delete';
	COMMIT PREPARED 'insert';
	ROLLBACK PREPARED 'no insert'});
is(stopped('twophase'), '1-10 21-50 100', 'a refill heeds how prepared transactions end');
is(sql($node, 'INSERT INTO history TABLE history RETURNING id'),
	'', 'a refill takes rows older than the window, as far as there is room');

my $probe = QhtSession->new($node);
$probe->sql('SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0');
is($probe->sql(q{SELECT count(*) FROM probed WHERE qht_peek('probed_qht', id)}),
	300, 'a query that could run in parallel does not read the emptied filter');
is(sql($node, 'SELECT DISTINCT status FROM qht_filters WHERE unlogged'), 'ok', 'and all three are whole');

check_script(QhtSession->new($node), 'a table of over 16,384 blocks is fed only on request', <<'END');
CREATE UNLOGGED TABLE large (id int, padding text) WITH (fillfactor = 10);
INSERT INTO large SELECT generate_series(1, 16385), repeat('x', 800);
SELECT qht_attach('large', '{id}', 20000);
CREATE VIEW health AS SELECT status FROM qht_filters WHERE filter = 'large_qht'::regclass;
ALTER TABLE large DISABLE TRIGGER ALL;  --> WARNING nothing /cannot follow/
ALTER TABLE large ENABLE TRIGGER ALL;  --> WARNING nothing /lacks keys.*qht_rebuild/
TABLE health;  --> lacks keys: run qht_rebuild()
INSERT INTO large VALUES (1), (0), (0) RETURNING id;  --> 1 0
SELECT qht_rebuild('large_qht');
TABLE health;  --> ok
INSERT INTO large VALUES (2), (16385) RETURNING id;  --> nothing
DROP VIEW health;
DROP TABLE large;
END

for my $format (1, 2)
{
	sql(
		$node, q{
		CREATE TABLE old (id int, day int DEFAULT 2) PARTITION BY LIST (day);
		CREATE TABLE old1 PARTITION OF old FOR VALUES IN (1);
		CREATE TABLE old2 PARTITION OF old FOR VALUES IN (2);
		SELECT qht_attach('old', '{id}', 100);} . in_format($format, 'old_qht'));
	check_script(QhtSession->new($node), "format $format is fed again when a partition leaves", <<"END");
INSERT INTO old VALUES (1, 1), (2, 2);
DROP TABLE old1;
INSERT INTO old VALUES (1), (2) RETURNING id;  --> WARNING 1 /has been emptied.*qht_rebuild/
SELECT format, status FROM qht_filters WHERE filter = 'old_qht'::regclass;  --> $format|ok
SELECT qht_rebuild('old_qht');
SELECT format, keys FROM qht_filters WHERE filter = 'old_qht'::regclass;  --> 3|2
DROP TABLE old;
END
}

# The catalog of triggers is read for the partitions that rows go to, and not for all of them.
my $session = QhtSession->new($node);
sql(
	$node, q{
	CREATE TABLE wide (id int, day int) PARTITION BY LIST (day);
	SELECT format('CREATE TABLE wide%s PARTITION OF wide FOR VALUES IN (%1$s)', day)
	FROM generate_series(1, 500) day \gexec
	SELECT qht_attach('wide', '{id}', 1000);
	INSERT INTO wide VALUES (0, 2)});

$session->sql('BEGIN');
for my $id (1 .. 20)
{
	$probe->sql('CREATE TEMP TABLE scratch (a int); DROP TABLE scratch');
	$session->sql("INSERT INTO wide VALUES (0, 1), ($id, 1)");
}
cmp_ok(
	$session->sql(
		q{SELECT pg_stat_get_xact_tuples_returned('pg_trigger'::regclass)
		         + pg_stat_get_xact_tuples_fetched('pg_trigger'::regclass)
		         + sum(pg_stat_get_xact_tuples_returned(indexrelid))
		  FROM pg_index WHERE indrelid = 'pg_trigger'::regclass}),
	'<', 500, "a new connection's inserts, among unrelated DDL, do not read every partition's triggers");
is($session->sql('COMMIT; SELECT count(*) FROM wide'), 21, 'and are checked all the same');

done_testing();
