# A cancel or a full disk leaves nothing behind.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtTest;
use Test::More;

my $node = start_node('main', extra => ['--wal-segsize=1'], conf => 'autovacuum = off');

sql($node, 'CREATE TABLE big AS SELECT generate_series(1, 500000) AS id');

# A checkpoint removes the files of dropped tables.
sub traces
{
	return sql(
		$node, q{
		CHECKPOINT;
		SELECT (SELECT count(*) FROM pg_class), (SELECT count(*) FROM pg_trigger), count(*)
		FROM pg_database d, pg_ls_dir('base/' || d.oid) file
		WHERE datname = current_database() AND file ~ '^[0-9.]+(_init)?$'});
}
my $traces = traces();

for my $case (
	[ 'making a filter', "qht_create_filter('f', 200000000)" ],
	[ 'backfill', "qht_attach('big', '{id}', 1000)" ])
{
	my ($name, $call) = @$case;

	like(sql_error($node, "SET statement_timeout = '30ms'; SELECT $call"),
		qr/statement timeout/, "$name can be cancelled");
	is(traces(), $traces, 'and leaves nothing');
}

# To the server, a limit on the size of a file is a disk that fills.
SKIP:
{
	my ($postmaster) = split /\n/, slurp_file($node->data_dir . '/postmaster.pid');

	skip 'prlimit is not available', 8
	  unless run_log([ 'sh', '-c', "prlimit --pid $postmaster --fsize=4000000" ]);
	for my $call (
		"qht_attach('big', '{id}', 1000000, backfill => false)",
		"qht_create_filter('f', 1000000)",
		"qht_create_filter('f', 1000000, unlogged => true)")
	{
		like(sql_error($node, "SELECT $call"), qr/ERROR:  could not (extend|write)/,
			"$call fails on a full disk");
		is(traces(), $traces, 'and leaves nothing');
	}

	sql($node, "CREATE TABLE t AS SELECT 1 AS id; SELECT qht_attach('t', '{id}', 100)");
	like(
		sql_error($node, "BEGIN; SELECT qht_detach('t'); SELECT qht_attach('t', '{id}', 1000000); COMMIT"),
		qr/ERROR:  could not (extend|write)/,
		'so does a change of size');
	is(replay($node, 't', 10), '10|10', 'which leaves the old filter at work');
}

done_testing();
