# pg_upgrade carries stored values and live filters along.  The old cluster runs
# on the installation that QHT_OLD_INSTALL names, or else on this one.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use QhtUpgrade;
use Test::More;

my $old = init_for_upgrade(node_on($ENV{QHT_OLD_INSTALL}, 'old'));
my $new;

sub old_sql { return $old->safe_psql('postgres', shift) }
sub new_sql { return $new->safe_psql('postgres', shift) }

# Inserts the keys from..to, and returns how many were let through.
sub let_through
{
	my ($table, $from, $to) = @_;
	return new_sql(
		"WITH kept AS (INSERT INTO $table (id) SELECT generate_series($from, $to) RETURNING id)
		 SELECT count(*) FROM kept");
}

$old->start;
my $old_version = old_sql('SHOW server_version');
old_sql(
	q{
	CREATE EXTENSION qht;

	CREATE VIEW built AS
	SELECT name, qht_agg(ROW(n, 'key ' || n, n / 8.0), template) AS filter
	FROM (VALUES ('small', qht_new(1000000)),
				 ('full', qht_new(2000)),
				 ('keyed', qht_new(2000, secret => '0123456789abcdef')),
				 ('paper', qht_setup(1000000, 16, 4, semi_sorted => true))) AS t (name, template),
		 generate_series(1, 2000) AS n
	GROUP BY name;
	CREATE TABLE stored AS TABLE built;
	DROP VIEW built;

	CREATE TABLE plain (id bigint);
	SELECT qht_attach('plain', '{id}', capacity => 50000);
	CREATE TABLE parted (id bigint) PARTITION BY HASH (id);
	CREATE TABLE parted_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	SELECT qht_attach('parted', '{id}', capacity => 50000, within => '1 day', keyed => true);
	SELECT qht_create_filter('loose', capacity => 1000);
	SELECT qht_seen('loose', 'before'::text);
});

old_sql('CREATE DATABASE options');
$old->safe_psql('options', 'CREATE EXTENSION qht;' . slurp_file('test/tap/every_option/setup.sql'));

# Frozen keys, committed ones that still carry their transaction's id, and rolled-back ones.
for my $table (qw(plain parted))
{
	old_sql(
		"INSERT INTO $table SELECT generate_series(1, 5000);
		 VACUUM FREEZE;
		 INSERT INTO $table SELECT generate_series(5001, 10000);
		 BEGIN; INSERT INTO $table SELECT generate_series(10001, 11000); ROLLBACK;");
}

my $values = 'SELECT name, md5(qht_send(filter)), md5(filter::text) FROM stored ORDER BY name';
my $horizon = q{SELECT relfrozenxid FROM pg_class WHERE relname = 'loose'};
my $filters = q{
	SELECT count(*) FROM pg_class JOIN pg_am ON pg_am.oid = relam
	WHERE relkind = 'r' AND amname <> 'heap'};
my ($old_values, $old_horizon) = map { old_sql($_) } $values, $horizon;

# pg_upgrade renumbers the triggers, so a filter cannot tell by them what happened before it, or what
# happened between it and the filter's first use.  Each table has had a key in each of its partitions,
# and these take away the first one's row.  No column tells the rows' ages.
my %removals = (
	truncated => 'TRUNCATE %1$s1',
	dropped => 'DROP TABLE %1$s1',
	detached => 'ALTER TABLE %1$s DETACH PARTITION %1$s1',
	replaced => 'ALTER TABLE %1$s DETACH PARTITION %1$s1; DELETE FROM %1$s1;
	             ALTER TABLE %1$s ATTACH PARTITION %1$s1 FOR VALUES IN (1)',
	unseen => 'ALTER TABLE %1$s1 DISABLE TRIGGER ALL; DELETE FROM %1$s1; ALTER TABLE %1$s1 ENABLE TRIGGER ALL');
my @histories = map { ("${_}_before", "${_}_after") } sort keys %removals;

sub remove_first_rows
{
	my ($when) = @_;

	return join ';', 'SET client_min_messages = error', map { sprintf $removals{$_}, "${_}_$when" } keys %removals;
}

old_sql('CREATE DATABASE sources');
sql(
	$old,
	join(
		';',
		'CREATE EXTENSION qht',
		(   map {
				"CREATE TABLE $_ (id int, day int DEFAULT 2) PARTITION BY LIST (day);
				 CREATE TABLE ${_}1 PARTITION OF $_ FOR VALUES IN (1);
				 CREATE TABLE ${_}2 PARTITION OF $_ FOR VALUES IN (2);
				 SELECT qht_attach('$_', '{id}', 100, '1 day');
				 INSERT INTO $_ VALUES (1, 1), (2, 2)"
			} @histories, 'rolled_back'),
		remove_first_rows('before'),
		'BEGIN; TRUNCATE rolled_back1; INSERT INTO rolled_back VALUES (3, 1); ROLLBACK'),
	'sources');

$new = upgrade($old, $ENV{QHT_OLD_INSTALL});
note "upgraded from $old_version to ", new_sql('SHOW server_version');

is(new_sql($values), $old_values, 'stored values keep their bytes and their text');
is( new_sql(
		q{SELECT count(*) FILTER (WHERE held AND n <= 2000), count(*) FILTER (WHERE held AND n > 2000)
		  FROM stored, generate_series(1, 2100) AS n,
			   qht_contains(filter, ROW(n, 'key ' || n, n / 8.0)) AS held}),
	'8000|0',
	'keys hash as they did on the old version');
is(new_sql($horizon), $old_horizon, 'a filter keeps its relfrozenxid');
is(new_sql(q{SELECT qht_seen('loose', 'before'::text), qht_seen('loose', 'after'::text)}),
	't|f', 'a filter without a target keeps its keys');

for my $table (qw(plain parted))
{
	is(let_through($table, 1, 10000), 0, "$table: committed keys are still duplicates");
	is(let_through($table, 10001, 12000), 2000, "$table: rolled-back and new keys go through");
	new_sql("VACUUM FREEZE; DELETE FROM $table WHERE id <= 10");
	is(let_through($table, 1, 12000), 10, "$table: DELETE makes room");
	new_sql("TRUNCATE $table");
	is(let_through($table, 1, 100), 100, "$table: TRUNCATE makes room");
}

check_script(QhtSession->new($new, 'options'),
	'every option came along', slurp_file('test/tap/every_option/check.sql'));

sql($new, remove_first_rows('after'), 'sources');
is(sql($new, "SET client_min_messages = error; INSERT INTO $_ VALUES (1), (2) RETURNING id", 'sources'),
	1, "$_: only the key whose row is there counts")
  for @histories;
is(sql($new, 'INSERT INTO rolled_back VALUES (1), (2), (3) RETURNING id', 'sources'),
	3, 'a TRUNCATE that was rolled back costs no key');

is(new_sql($filters), 3, 'all filters came along');
new_sql('DROP TABLE plain');
is(new_sql($filters), 2, 'dropping a target drops its filter');
new_sql(q{SELECT qht_detach('parted')});
is(new_sql($filters), 1, 'detaching drops the filter');
is(let_through('parted', 1, 100), 100, 'a detached table takes duplicates');

done_testing();
