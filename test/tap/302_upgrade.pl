# pg_upgrade carries stored values and live filters along.  The old cluster runs
# on the installation that QHT_OLD_INSTALL names, or else on this one.
use strict;
use warnings;

use Cwd;
use File::Spec;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use Test::More;

# Not from pg_config, which on some systems names the installation that this one was copied from.
my ($new_bindir) = grep { -x "$_/pg_upgrade" } File::Spec->path;
my $old_install = $ENV{QHT_OLD_INSTALL};
my $old = node_on($old_install, 'old');
my $new = PostgreSQL::Test::Cluster->new('new');
for my $node ($old, $new)
{
	$node->init(extra => [ '--data-checksums', '--encoding=UTF8', '--locale=C' ]);
	$node->append_conf('postgresql.conf', 'jit = off');
}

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

# Debian 12's PostgreSQL 15.20 gives every column the option pg_attver, which 18.6 does not
# know.  Between those two, pg_upgrade fails on any table, with or without qht.
if (slurp_file("$new_bindir/pg_dump") !~ /pg_attver/)
{
	$old->safe_psql($_,
		q{UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text LIKE '_pg_attver=%'})
	  for qw(postgres options);
}
$old->stop;

my $top = getcwd();
chdir $new->basedir or die "could not change directory: $!";
run_log(
	[
		'pg_upgrade',
		'--old-bindir' => $old_install ? "$old_install/bin" : $new_bindir,
		'--new-bindir' => $new_bindir,
		'--old-datadir' => $old->data_dir,
		'--new-datadir' => $new->data_dir,
		'--old-port' => $old->port,
		'--new-port' => $new->port,
		'--socketdir' => $new->host
	])
  or die "pg_upgrade failed\n", map { grep { /error/i } split /^/, slurp_file($_) }
  glob 'pg_upgrade_*.log pgdata/pg_upgrade_*/*/log/*.log';
chdir $top or die "could not change directory: $!";
$new->start;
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

is(new_sql($filters), 3, 'all filters came along');
new_sql('DROP TABLE plain');
is(new_sql($filters), 2, 'dropping a target drops its filter');
new_sql(q{SELECT qht_detach('parted')});
is(new_sql($filters), 1, 'detaching drops the filter');
is(let_through('parted', 1, 100), 100, 'a detached table takes duplicates');

done_testing();
