# The recipe for several servers: three shards on loopback, behind postgres_fdw,
# end up with the rows that one server would, and their values merge.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtDocs;
use Test::More;

# Any user of this machine can reach a port on loopback, so the shards ask for a password.  The
# coordinator finds it in its environment.
local $ENV{PGPASSWORD} = do {
	open my $random, '<:raw', '/dev/urandom' or die "/dev/urandom: $!";
	read $random, my $bytes, 16;
	unpack 'H*', $bytes;
};

my ($coordinator, @shards) = map {
	my $node = PostgreSQL::Test::Cluster->new($_);
	$node->init(extra => ['--auth-host=scram-sha-256']);
	$node->append_conf('postgresql.conf', "listen_addresses = '127.0.0.1'") if /shard/;
	$node->start;
	$node->safe_psql('postgres', "ALTER ROLE CURRENT_USER PASSWORD '$ENV{PGPASSWORD}'");
	$node
} qw(coordinator shard0 shard1 shard2);

sub sql { return $coordinator->safe_psql('postgres', shift) }

my @steps = examples('docs/several-servers.md', 'on the coordinator');
for my $shard (@shards)
{
	my ($name, $address) = ($shard->name, "'127.0.0.1', " . $shard->port);
	$steps[0]{sql} =~ s/'$name', 5432/$address/ or die "the recipe does not name $name";
	check_examples($shard->connstr('postgres'), examples('docs/several-servers.md', 'on each shard'));
}
check_examples($coordinator->connstr('postgres'), @steps);

sql(q{
	DELETE FROM events;
	SELECT setseed(0.25);
	CREATE TABLE stream AS
	SELECT floor(random() * 6000)::bigint AS event_id, n FROM generate_series(1, 9000) AS n;

	CREATE TABLE one_server (LIKE events);
	SELECT qht_attach('one_server', '{event_id}');
	INSERT INTO one_server SELECT * FROM stream ORDER BY n;

	BEGIN; INSERT INTO events SELECT event_id, 'rolled back' FROM stream WHERE n % 10 = 0; ROLLBACK;
	INSERT INTO events SELECT * FROM stream WHERE n <= 6000 ORDER BY n;
});
my $rest = sql('COPY (SELECT * FROM stream WHERE n > 6000 ORDER BY n) TO STDOUT');
sql("COPY events FROM STDIN;\n$rest\n\\.\n");

my $digest = q{SELECT count(*), md5(string_agg(t::text, ' ' ORDER BY event_id)) FROM %s AS t};
my $sharded = sql(sprintf $digest, 'events');
is($sharded, sql(sprintf $digest, 'one_server'), 'three servers keep the rows that one keeps');
is($sharded, sql(sprintf $digest, '(SELECT event_id, min(n) FROM stream GROUP BY 1)'),
	'those are the first row of each key');
cmp_ok($_->safe_psql('postgres', 'SELECT count(*) FROM events'), '>', 1000, $_->name . ' has its share')
  for @shards;

is( sql(
		q{WITH merged AS MATERIALIZED (SELECT qht_union_agg(seen) AS seen FROM summaries)
		  SELECT count(*) FROM merged, generate_series(0, 6999) AS key
		  WHERE qht_contains(seen, key) IS DISTINCT FROM (key IN (SELECT event_id FROM stream))}),
	0,
	"the union of the servers' values holds just the stream's keys");

my $pushed = 'SELECT qht_agg(event_id) FROM events_0';
like(sql("EXPLAIN (VERBOSE) $pushed"), qr/Remote SQL: SELECT \S*qht_agg/, 'qht_agg runs on the shard');
is( sql("SELECT bool_and(qht_contains(seen, event_id)) FROM events_0, ($pushed) AS t (seen)"),
	't', 'its value answers on the coordinator');

done_testing();
