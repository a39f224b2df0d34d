# qht_attach on a TimescaleDB hypertable deduplicates across its chunks.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtDocs;
use Test::More;

my ($sharedir) = run_command([ 'pg_config', '--sharedir' ]);
plan skip_all => 'TimescaleDB is not installed' unless -e "$sharedir/extension/timescaledb.control";

my $node = PostgreSQL::Test::Cluster->new('timescaledb');
$node->init;
$node->append_conf(
	'postgresql.conf', q{
	shared_preload_libraries = 'timescaledb'
	timescaledb.telemetry_level = off
	timescaledb.max_background_workers = 0
	timezone = 'UTC'
});
$node->start;

sub sql { return $node->safe_psql('postgres', shift) }

# The keys from..to, a hundred to a day from the given one on.
sub rows
{
	my ($from, $to, $day) = @_;
	return "SELECT timestamptz '$day' + n / 100 * interval '1 day', n, 0
			FROM generate_series($from, $to) AS n";
}

my $counts = 'SELECT count(*), count(DISTINCT message_id) FROM metrics';

sub insert { return sql('INSERT INTO metrics ' . rows(@_)) }
sub counts { return sql($counts) }

sql('CREATE EXTENSION timescaledb; CREATE EXTENSION qht');
check_examples($node->connstr('postgres'), examples('docs/recipes.md', 'with TimescaleDB'));

insert(0, 499, '2026-01-01');
insert(0, 999, '2026-02-01');
is(counts(), '1000|1000', 'INSERT skips the keys that other chunks hold');
is(sql(q{SELECT count(DISTINCT tableoid) FROM metrics}), 10, 'the rows lie in many chunks');

my $copied = sql('COPY (' . rows(500, 1499, '2026-03-01') . ') TO STDOUT');
sql("COPY metrics FROM STDIN;\n$copied\n\\.\n");
is(counts(), '1500|1500', 'so does COPY');

sql('BEGIN; INSERT INTO metrics ' . rows(1500, 1599, '2026-04-01') . '; ROLLBACK');
insert(1500, 1599, '2026-04-01');
is(counts(), '1600|1600', 'a retry after ROLLBACK goes through');

sql(q{UPDATE metrics SET value = 1, at = at + interval '1 hour'});
is(counts(), '1600|1600', 'UPDATE loses no row');

sql('DELETE FROM metrics WHERE message_id % 2 = 0');
insert(0, 1599, '2026-05-01');
is(counts(), '1600|1600', 'DELETE makes room for just its keys');

sql(q{SELECT drop_chunks('metrics', older_than => timestamptz '2026-01-20')});
insert(0, 1599, '2026-06-01');
is(sql('SELECT count(DISTINCT message_id) FROM metrics'),
	1600, 'the rows of dropped chunks can be sent again');

# Without "within" there is no telling which keys went with the chunks.
sql(q{DELETE FROM metrics WHERE at >= '2026-06-01'; SELECT qht_rebuild('metrics_qht')});
insert(0, 1599, '2026-06-01');
is(counts(), '1600|1600', 'after a rebuild, just those go through');

sql('TRUNCATE metrics');
insert(0, 299, '2026-01-01');
is(counts(), '300|300', 'TRUNCATE makes room');

sql(q{SELECT qht_detach('metrics')});
insert(0, 299, '2026-01-01');
is(counts(), '600|300', 'a detached hypertable takes duplicates');

sql(q{SELECT qht_attach('metrics', '{message_id}')});
insert(0, 399, '2026-01-01');
is(counts(), '700|400', 'attaching to a hypertable with chunks backfills from them');

my $dump = PostgreSQL::Test::Utils::tempdir . '/dump';
system_or_bail('pg_dump', '--no-sync', '--format=custom', "--file=$dump", $node->connstr('postgres'));
sql('CREATE DATABASE restored');
$node->safe_psql('restored', 'CREATE EXTENSION timescaledb; SELECT timescaledb_pre_restore()');
system_or_bail(qw(pg_restore --exit-on-error -d), $node->connstr('restored'), $dump);
$node->safe_psql('restored', 'SELECT timescaledb_post_restore()');
is( $node->safe_psql(
		'restored', 'INSERT INTO metrics ' . rows(0, 999, '2026-01-01') . "; $counts"),
	'1300|1000',
	'a restored hypertable deduplicates in old chunks and new');

# Retention: the chunks that go hold only keys that have expired.
sql(
	q{
	CREATE TABLE recent (at timestamptz NOT NULL, id int);
	SELECT create_hypertable('recent', 'at', chunk_time_interval => interval '1 day');
	SELECT qht_attach('recent', '{id}', 1000, '1 day', time_column => 'at');
	INSERT INTO recent VALUES (now() - interval '30 days', 1), (now(), 2);
	SELECT drop_chunks('recent', older_than => interval '20 days')});
is(sql('INSERT INTO recent VALUES (now(), 1), (now(), 2) RETURNING id'),
	1, 'dropping expired chunks costs no live key');

sql('DROP TABLE metrics, recent');
is(sql('SELECT count(*) FROM qht_filters'), 0, 'dropping the hypertable drops its filter');

done_testing();
