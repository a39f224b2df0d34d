# A cancel or a full disk leaves nothing behind.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node('main', allows_streaming => 1, extra => ['--wal-segsize=1'], conf => 'autovacuum = off');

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

# A cancel that is heeded only once the work is done gives the same error, so these tests also
# measure how much was done.  The WAL tells that of a new filter, whose pages are logged in turn.
my $session = QhtSession->new($node);
my $pid = $session->sql('SELECT pg_backend_pid()');
my $position = q{pg_current_wal_insert_lsn() - '0/0'};
my $start = sql($node, "SELECT $position");

sql($node, "BEGIN; SELECT qht_create_filter('f', 2000000); ROLLBACK");
my $hundredth = sql($node, "SELECT $position") - $start;

$start += $hundredth;
$session->start("SELECT qht_create_filter('f', 200000000)");
$node->poll_query_until('postgres',
	"SELECT CASE WHEN $position > $start + $hundredth THEN pg_cancel_backend($pid) END")
  or die 'the filter was not begun';
is($session->finish->{error}, '57014', 'making a filter can be cancelled');
cmp_ok(sql($node, "SELECT $position") - $start, '<', 50 * $hundredth, 'before half of it is made');
is(traces(), $traces, 'and leaves nothing');

# The predicate sends the cancel at a known row, through a function that does not itself heed it.
$session->sql(
	q{
	CREATE FUNCTION cancel(int) RETURNS boolean LANGUAGE internal IMMUTABLE STRICT AS 'pg_cancel_backend';
	CREATE FUNCTION reads_until_cancel(at_id int) RETURNS float8 LANGUAGE plpgsql AS $$
	DECLARE
	    before bigint := pg_stat_get_xact_blocks_fetched('big'::regclass);
	BEGIN
	    PERFORM qht_attach('big', '{id}', 1000, predicate => format(
	        'CASE id WHEN %s THEN cancel(id + %s) ELSE true END', at_id, pg_backend_pid() - at_id));
	    RAISE 'the cancel was lost';
	EXCEPTION WHEN query_canceled THEN
	    RETURN pg_stat_get_xact_blocks_fetched('big'::regclass) - before;
	END $$});
cmp_ok($session->sql('SELECT reads_until_cancel(20000) / reads_until_cancel(200000)'),
	'<', 0.5, 'backfill stops reading when it is cancelled');
is(traces(), $traces, 'and leaves nothing');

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
