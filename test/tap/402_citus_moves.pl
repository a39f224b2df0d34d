# A distributed table keeps each key exactly once while its shards move and
# split under concurrent writers, while nodes are added, and through a crash.
use strict;
use warnings;

use QhtCitus;
use QhtTest;
use Test::More;

my ($coordinator, @workers) = start_cluster();
my @tables = qw(plain timed);

# The primary keys are only there for logical replication, and stop no duplicate.
sql($coordinator, q{
	CREATE EXTENSION qht;
	CREATE TABLE writers (client int, n bigint, running boolean);
	INSERT INTO writers VALUES (0, 0, true), (1, 0, true);

	CREATE TABLE plain (id bigint, at timestamptz, note text,
	                    delivery uuid DEFAULT gen_random_uuid(), PRIMARY KEY (id, delivery));
	CREATE TABLE timed (LIKE plain INCLUDING DEFAULTS, PRIMARY KEY (id, at, delivery))
	    PARTITION BY RANGE (at);
	CREATE TABLE timed_1 PARTITION OF timed FOR VALUES FROM ('2026-01-01') TO ('2026-01-02');
	CREATE TABLE timed_2 PARTITION OF timed FOR VALUES FROM ('2026-01-02') TO ('2026-02-01');
	SELECT create_distributed_table('plain', 'id'), create_distributed_table('timed', 'id');

	SELECT qht_attach('plain', '{id}', 50000, backfill => false);
	SELECT qht_attach('timed', '{id}', 50000, within => '3 days', time_column => 'at');

	-- Citus has to make this one's indexes on a new shard before it makes the triggers.
	CREATE TABLE indexed (id bigint, n serial, PRIMARY KEY (id, n)) PARTITION BY RANGE (n);
	CREATE TABLE indexed_1 PARTITION OF indexed DEFAULT;
	SELECT create_distributed_table('indexed', 'id');
	SELECT qht_attach('indexed', '{id}', 1000, exact => true);
	INSERT INTO indexed SELECT generate_series(1, 100)});

# Each round sends a new id, repeats an old one, and deletes another and sends it again.  A
# repeat goes to the other partition.  A client ends when it finds no row to update.
my $script = join '', q{
	UPDATE writers SET n = n + 1 WHERE client = :client_id AND running RETURNING n \gset
	\set new 2 * :n - :client_id
	\set repeated 2 * random(1, :n) - :client_id
	\set deleted 2 * random(1, :n) - :client_id
	}, map {
	qq{
	INSERT INTO $_ VALUES (:new, '2026-01-01', 'first');
	INSERT INTO $_ VALUES (:repeated, '2026-01-02', 'repeat');
	DELETE FROM $_ WHERE id = :deleted;
	INSERT INTO $_ VALUES (:deleted, '2026-01-01', 'again');
	\\sleep 2 ms
	}
	} @tables;

my $sent = 'SELECT 2 * generate_series(1, n) - client AS id FROM writers';

# Waits until each writer has done a few more rounds.
sub let_write
{
	my $goal = sql($coordinator, 'SELECT max(n) + 5 FROM writers');

	$coordinator->poll_query_until('postgres', "SELECT min(n) >= $goal FROM writers")
	  or die 'the writers have stopped';
}

sub check_rows
{
	my ($when) = @_;
	my $expected = sql($coordinator, "SELECT string_agg(id::text, ' ' ORDER BY id) FROM ($sent) s");

	is(sql($coordinator, "SELECT string_agg(id::text, ' ' ORDER BY id) FROM $_"),
		$expected, "$_ holds each id once $when")
	  for @tables;
}

sub send_everything_again
{
	sql($coordinator, "INSERT INTO $_ SELECT id, '2026-01-02', 'replay' FROM ($sent) s") for @tables;
}

# under_load(WHAT, ACTIONS...)
sub under_load
{
	my ($what, @actions) = @_;

	sql($coordinator, 'UPDATE writers SET running = true');

	my $finish = start_pgbench($coordinator, 2, $ENV{QHT_SEED} // 1, $script);

	for my $action (@actions)
	{
		let_write();
		$action->();
	}
	let_write();
	sql($coordinator, 'UPDATE writers SET running = false');
	is(join("\n", grep { !/random seed|expected one row, got 0|Run was aborted/ } split /\n/, $finish->()),
		'', "no writer fails during $what");
	check_rows("after $what");
	send_everything_again();
	check_rows("after $what and a replay");
}

sub shard { return shard_of($coordinator, 'plain', shift) }

for my $mode (qw(block_writes force_logical))
{
	# The second move brings the shard back to a node that once knew other keys of it.
	under_load("moves with $mode", (sub { move_shard($coordinator, shard(1), $mode) }) x 2);
	under_load("a split with $mode", sub { split_shard($coordinator, shard(2), $mode) });
}

sql($coordinator,
	"SELECT citus_set_node_property('127.0.0.1', " . $coordinator->port . ", 'shouldhaveshards', true)");
under_load(
	'the isolation of a tenant and a move to the coordinator',
	sub {
		sql($coordinator, "SELECT isolate_tenant_to_new_shard('plain', 3, 'CASCADE', 'block_writes')");
	},
	sub { move_shard($coordinator, shard(1), 'force_logical', $coordinator) });

# Citus has to make this function and its collation on the new node before it makes the table.
sql($coordinator, q{
	CREATE TABLE mails (id bigint, address text);
	SELECT create_distributed_table('mails', 'id');
	CREATE COLLATION newer FROM "C";
	CREATE FUNCTION folded(text) RETURNS text IMMUTABLE LANGUAGE sql RETURN lower($1 COLLATE newer);
	SELECT qht_attach('mails', '{id,(folded(address))}', 1000);
	INSERT INTO mails SELECT generate_series(1, 100), 'a@example.com'});

push @workers, start_citus_node('worker3');
add_worker($coordinator, $workers[2]);
under_load(
	'a rebalance onto a new node',
	sub {
		sql($coordinator,
			"SELECT rebalance_table_shards('plain', shard_transfer_mode => 'block_writes',
			                               rebalance_strategy => 'by_shard_count');
			 CALL citus_cleanup_orphaned_resources()");
	});
isnt(sql($workers[2], 'SELECT count(*) FROM qht_filters WHERE filter <> target'),
	0, 'the new node has filters');
is( sql($coordinator, q{
		INSERT INTO mails SELECT generate_series(1, 200), 'A@example.com';
		SELECT count(*) FROM mails}),
	200,
	'a key that calls a function works on the new node');
is(replay($coordinator, 'indexed', 200), '200|200', 'an exact filter has come through it all');

my $filters = 0;
$filters += sql($_, 'SELECT count(*) FROM qht_filters WHERE filter IS DISTINCT FROM target')
  for $coordinator, @workers;
is( $filters,
	sql($coordinator, "SELECT count(*) FROM pg_dist_shard WHERE logicalrelid::text !~ '_[12]\$'"),
	'there is a filter for each shard, and none is left behind');

# A worker crashes under the writers, and with a transaction open.
sql($coordinator, q{
	CREATE TABLE quick (id bigint, at timestamptz);
	SELECT create_distributed_table('quick', 'id');
	SELECT qht_attach('quick', '{id}', 1000, unlogged => true);
	INSERT INTO quick SELECT generate_series(1, 200);
	UPDATE writers SET running = true});

my $finish = start_pgbench($coordinator, 2, $ENV{QHT_SEED} // 1, $script);
my (undef, $end_session) = open_session($coordinator,
	"BEGIN; INSERT INTO plain SELECT generate_series(-200, -1), '2026-01-01', 'never committed'");

let_write();
$workers[0]->stop('immediate');
like($finish->(), qr/aborted/, 'the crash stops the writers');
$end_session->();
$workers[0]->start;
sql($coordinator, 'SELECT recover_prepared_transactions()');

send_everything_again();
check_rows('after a crash and a retry');
is( sql($coordinator, q{
		INSERT INTO plain SELECT generate_series(-200, -1), '2026-01-01', 'retry';
		SELECT count(*) FILTER (WHERE note = 'retry'), count(*) FROM plain WHERE id < 0}),
	'200|200',
	'the keys of the transaction that was cut off do not count');
is(replay($coordinator, 'quick', 300), '300|300', 'unlogged filters refill themselves');

done_testing();
