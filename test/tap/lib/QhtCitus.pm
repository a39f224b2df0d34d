# A Citus cluster on loopback, for the tests that need one.
package QhtCitus;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtTest;
use Test::More;

our @EXPORT = qw(start_cluster start_citus_node add_worker move_shard split_shard shard_of);

# Any user of this machine can reach a port on loopback, so the nodes ask for a
# password.  They find it in their environment when they connect to each other.
$ENV{PGPASSWORD} = do {
	open my $random, '<:raw', '/dev/urandom' or die "/dev/urandom: $!";
	read $random, my $bytes, 16;
	unpack 'H*', $bytes;
};

# start_citus_node(NAME): a running server with Citus, and without qht.
sub start_citus_node
{
	my ($name) = @_;
	my $node = PostgreSQL::Test::Cluster->new($name);

	# Citus makes many connections, and SCRAM is slow on purpose.
	$node->init(extra => [qw(--auth-host=md5 --encoding=UTF8 --locale=C)]);
	$node->append_conf(
		'postgresql.conf', q{
		listen_addresses = '127.0.0.1'
		shared_preload_libraries = 'citus'
		citus.node_conninfo = 'sslmode=disable'
		citus.shard_count = 4
		citus.recover_2pc_interval = -1
		wal_level = logical
		max_wal_senders = 10
		max_worker_processes = 16
		wal_retrieve_retry_interval = 100ms
		log_statement = none
		timezone = 'UTC'
	});

	# Where the server has a list of approved plugins, a split needs Citus's on it.
	$node->append_conf('postgresql.conf', "output_plugin_libraries = 'pgoutput, citus'")
	  if slurp_file($node->data_dir . '/postgresql.conf') =~ /output_plugin_libraries/;
	$node->start;
	sql($node, "ALTER ROLE CURRENT_USER PASSWORD '$ENV{PGPASSWORD}'; CREATE EXTENSION citus");
	return $node;
}

sub add_worker
{
	my ($coordinator, $worker) = @_;

	sql($coordinator, "SELECT citus_add_node('127.0.0.1', " . $worker->port . ')');
}

# Returns a coordinator and two workers, or skips the whole test.
sub start_cluster
{
	my ($sharedir) = run_command([ 'pg_config', '--sharedir' ]);

	plan skip_all => 'Citus is not installed' unless -e "$sharedir/extension/citus.control";

	my ($coordinator, @workers) = map { start_citus_node($_) } qw(coordinator worker1 worker2);

	sql($coordinator, "SELECT citus_set_coordinator_host('127.0.0.1', " . $coordinator->port . ')');
	add_worker($coordinator, $_) for @workers;
	return ($coordinator, @workers);
}

# shard_of(COORDINATOR, TABLE, VALUE): the id of the shard that takes this value.
sub shard_of
{
	my ($coordinator, $table, $value) = @_;

	return sql($coordinator, "SELECT get_shard_id_for_distribution_column('$table', $value)");
}

# The ids of the node that holds a shard, and of the given node or else another worker.
sub here_and_there
{
	my ($coordinator, $shard, $to) = @_;
	my $choice = $to ? 'there.nodeport = ' . $to->port : 'there.groupid NOT IN (0, p.groupid)';

	return split /\|/, sql(
		$coordinator, qq{
		SELECT here.nodeid, there.nodeid
		FROM pg_dist_placement p JOIN pg_dist_node here USING (groupid), pg_dist_node there
		WHERE p.shardid = $shard AND $choice ORDER BY 2 LIMIT 1});
}

# move_shard(COORDINATOR, SHARD, MODE [, NODE])
sub move_shard
{
	my ($coordinator, $shard, $mode, $to) = @_;
	my ($here, $there) = here_and_there($coordinator, $shard, $to);

	sql($coordinator,
		"SELECT citus_move_shard_placement($shard, $here, $there, '$mode');
		 CALL citus_cleanup_orphaned_resources()");
}

# split_shard(COORDINATOR, SHARD, MODE): both halves go to the other worker.  With one half on the
# same node, Citus 13.2 can hang on concurrent deletes, with or without qht.
sub split_shard
{
	my ($coordinator, $shard, $mode) = @_;
	my (undef, $there) = here_and_there($coordinator, $shard);
	my $middle = sql($coordinator,
		"SELECT (shardminvalue::bigint + shardmaxvalue::bigint) / 2
		 FROM pg_dist_shard WHERE shardid = $shard");

	sql($coordinator,
		"SELECT citus_split_shard_by_split_points($shard, '{$middle}', '{$there,$there}', '$mode');
		 CALL citus_cleanup_orphaned_resources()");
}

1;
