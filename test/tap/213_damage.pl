# A damaged filter gives an error, and can be rebuilt.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtTest;
use Test::More;

my $node = start_node('main', checksums => 0, conf => 'autovacuum = off');
my $page = sql($node, 'SHOW block_size');

sql($node, "CREATE TABLE t (id int); SELECT qht_attach('t', '{id}', 1000)");

sub damage
{
	my ($harm) = @_;

	sql($node, 'TRUNCATE t; INSERT INTO t SELECT generate_series(1, 500)');
	my $file = relation_file($node, 't_qht');
	$node->stop;
	$harm->($file);
	$node->start;
}

my %harms = (
	'a zeroed first page' => sub { overwrite_file($_[0], 0, "\0" x $page) },
	'a zeroed page of keys' => sub { overwrite_file($_[0], $page, "\0" x $page) },
	'a scribbled first page' => sub { overwrite_file($_[0], 24, "\xa5" x ($page - 24)) },
	'a scribbled page of keys' => sub { overwrite_file($_[0], $page + 24, "\xa5" x ($page - 24)) },
	'a zeroed front page' => sub { overwrite_file($_[0], (-s $_[0]) - $page, "\0" x $page) },
	'a shortened file' => sub { truncate $_[0], 2 * $page or die "$_[0]: $!" });

for my $name (sort keys %harms)
{
	damage($harms{$name});
	like(sql_error($node, 'INSERT INTO t SELECT generate_series(501, 1000)'),
		qr/ERROR.*HINT.*qht_reset/s, "$name: an INSERT fails, with a hint");
	like(sql_error($node, 'COPY t_qht TO stdout'), qr/ERROR.*HINT/s, "$name: so does a dump");
	is(sql($node, 'SELECT filter FROM qht_filters'), 't_qht', "$name: monitoring goes on");
	sql($node, "SELECT qht_reset('t_qht'); SELECT count(qht_seen('t_qht', id)) FROM t");
	is(replay($node, 't', 1000), '1000|1000', "$name: a reset repairs it");
}

# With checksums, PostgreSQL notices even one wrong byte.
damage(
	sub {
		system_or_bail(qw(pg_checksums --enable --no-sync -D), $node->data_dir);
		overwrite_file($_[0], $page + 1000, 'damage');
	});
like(sql_error($node, 'INSERT INTO t SELECT generate_series(501, 1000)'),
	qr/invalid page/, 'a bad checksum is an error');
sql($node, "SELECT qht_detach('t'); SELECT qht_attach('t', '{id}', 1000)");
is(replay($node, 't', 1000), '1000|1000', 'attaching again repairs it');

# Without them, stray bytes may go unnoticed, but never crash the server.
$node->stop;
system_or_bail(qw(pg_checksums --disable --no-sync -D), $node->data_dir);
$node->start;
my @filters = map { "f$_" } 1 .. 60;
my @files = map { $node->data_dir . "/$_" } split /\n/, sql(
	$node,
	join '',
	map {
		my $kind = 1 + substr($_, 1) % 3;

		qq{DO \$\$ BEGIN PERFORM qht_create_filter('$_', 100, '1 day', refresh => true);
		ALTER TABLE $_ ALTER shard SET DEFAULT '$kind';
		PERFORM qht_seen('$_', k) FROM generate_series(1, 300) k; END \$\$;
		SELECT pg_relation_filepath('$_');}
	} @filters);
$node->stop;
srand($ENV{QHT_SEED} // 1);
for my $file (@files)
{
	my ($start, $length) = @{ pick([ 12, 150 ], [ $page + 12, 60 ], [ $page, $page ],
		[ 2 * $page + 24, 52 ], [ 2 * $page + 24, 600 ]) };

	overwrite_file($file, $start + int rand $length, chr rand 256) for 0 .. $length / 40;
}
$node->start;
my (undef, $stdout) = $node->psql(
	'postgres',
	join(
		'',
		map {
			qq{SELECT count(qht_seen('$_', k)), count(qht_forget('$_', k / 2))
			FROM generate_series(200, 400) k;
			SELECT count(filter::text) FROM $_; VACUUM FREEZE $_; VACUUM FULL $_;
			SELECT keys FROM qht_filters WHERE filter = '$_'::regclass; SELECT qht_reset('$_');}
		} @filters)
	  . "SELECT 'alive', count(*) FROM qht_filters WHERE keys = 0",
	on_error_stop => 0);
like($stdout, qr/alive\|60$/, 'random damage crashes nothing, and a reset repairs it');

done_testing();
