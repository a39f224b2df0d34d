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
is(counts(), '1600|1600', 'the rows of dropped chunks, and no others, can be sent again');

sql(q{DELETE FROM metrics WHERE at >= '2026-06-01'; SELECT qht_rebuild('metrics_qht')});
insert(0, 1599, '2026-06-01');
is(counts(), '1600|1600', 'a rebuild reads every chunk');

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

# TimescaleDB runs INSERT with executor nodes of its own, which the other actions have to work under.
sub on_a_new_hypertable
{
	my ($arguments, $statements) = @_;
	return sql(
		qq{
		CREATE TABLE readings (at date NOT NULL, id int, key int, value text, PRIMARY KEY (id, at));
		CREATE INDEX ON readings (key);
		CREATE TABLE repeats (LIKE readings);
		SELECT create_hypertable('readings', 'at', chunk_time_interval => interval '1 day') \\gset
		SELECT qht_attach('readings', '{key}', 1000, $arguments) \\gset
		INSERT INTO readings VALUES ('2026-01-01', 1, 10, 'first');
		$statements;
		SELECT string_agg(concat_ws(' ', id, key, value), ', ' ORDER BY id) FROM readings;
		DROP TABLE readings;
		DROP TABLE repeats});
}

my $repeat = q{INSERT INTO readings VALUES ('2026-01-02', 2, 10, 'again'), ('2026-01-02', 3, 30, 'new')};

is(on_a_new_hypertable('exact => true', $repeat), '1 10 first, 3 30 new', 'exact asks another chunk');
is( on_a_new_hypertable(q{on_duplicate => 'update', update_columns => '{value}'}, $repeat),
	'1 10 again, 3 30 new',
	'update changes the row in another chunk');
is( on_a_new_hypertable(
		q{on_duplicate => 'divert', divert_to => 'repeats'},
		"$repeat; SELECT value FROM repeats"),
	"again\n1 10 first, 3 30 new",
	'divert stores the duplicate in the other table');
is( on_a_new_hypertable(q{on_duplicate => 'error'}, "$repeat ON CONFLICT DO NOTHING"),
	'1 10 first, 3 30 new',
	'DO NOTHING skips what would be an error');
is( on_a_new_hypertable(
		q{on_duplicate => 'skip'},
		q{INSERT INTO readings VALUES ('2026-01-01', 1, 10, 'saved')
		  ON CONFLICT (id, at) DO UPDATE SET value = excluded.value}),
	'1 10 saved',
	'an upsert reaches the row that holds its key');
is( on_a_new_hypertable(
		q{on_duplicate => 'skip'},
		q{INSERT INTO readings VALUES ('2026-01-01', 1, 30, 'ignored') ON CONFLICT DO NOTHING;} . $repeat),
	'1 10 first, 3 30 new',
	'a row that another index stops leaves no key');
is( on_a_new_hypertable(q{on_duplicate => 'skip'}, "ALTER TABLE readings ALTER key TYPE bigint; $repeat"),
	'1 10 first, 3 30 new',
	'the key column can be widened');
is( on_a_new_hypertable(
		q{on_duplicate => 'skip'}, "ALTER TABLE readings ALTER key TYPE int USING key + 1; $repeat"),
	'1 11 first, 2 10 again, 3 30 new',
	'a key that USING changes is free');

sql('DROP TABLE metrics; DROP TABLE recent');
is(sql('SELECT count(*) FROM qht_filters'), 0, 'dropping the hypertable drops its filter');

done_testing();
