# pg_dump and pg_restore, of filter tables and stored values.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node('main', conf => 'max_connections = 30');
my $folder = PostgreSQL::Test::Utils::tempdir;
local $ENV{PGPORT} = $node->port;

# The filters sort before and after their targets, and were renamed.
sql(
	$node, q{
	CREATE ROLE keeper;
	CREATE TABLE plain (old_name int);
	ALTER TABLE plain OWNER TO keeper;
	SELECT qht_attach('plain', '{old_name}', 5000);
	ALTER TABLE plain RENAME old_name TO id;
	ALTER TABLE plain_qht RENAME TO a_filter;

	CREATE TABLE parted (id int) PARTITION BY HASH (id);
	CREATE TABLE parted0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE parted1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	SELECT qht_attach('parted', '{id}', 5000, '1 day', keyed => true, backfill => false);

	CREATE TABLE marked (id int, again boolean);
	SELECT qht_attach('marked', '{id}', 100, on_duplicate => 'mark', mark_column => 'again');
	INSERT INTO marked VALUES (1), (1);

	INSERT INTO plain SELECT generate_series(1, 1000);
	INSERT INTO parted TABLE plain;
	DELETE FROM plain WHERE id <= 10;
	DELETE FROM parted WHERE id <= 10;
	BEGIN; INSERT INTO plain VALUES (1001); INSERT INTO parted VALUES (1001); ROLLBACK;

	-- An UPDATE may leave two rows with one key, and a restore must keep both.
	UPDATE plain SET id = 999 WHERE id = 1000;

	SELECT qht_create_filter('alone', 100, unlogged => true);
	SELECT qht_seen('alone', 7);

	CREATE TABLE stored (name text, value qht);
	INSERT INTO stored
	SELECT name, (SELECT qht_agg(k, template) FROM generate_series(1, keys) k)
	FROM (VALUES ('small', qht_new(), 10), ('full', qht_new(1000), 5000),
	             ('keyed', qht_new(1000, secret => '0123456789abcdef'), 100),
	             ('paper', qht_setup(65536, 8, 4), 5000)) v(name, template, keys)});

sql($node, slurp_file('test/tap/every_option/setup.sql'));

sub check_options
{
	my ($database) = @_;

	check_script(QhtSession->new($node, $database),
		"$database: every option", slurp_file('test/tap/every_option/check.sql'));
}
check_options('postgres');

my $values = q{SELECT string_agg(md5(qht_send(value)), ' ' ORDER BY name) FROM stored};
my $settings = q{
	SELECT filter, target, key, on_duplicate, capacity, within, fpr, refresh, keyed, unlogged
	FROM qht_filters ORDER BY filter::text};

sub dump_to
{
	my ($file, @options) = @_;

	system_or_bail('pg_dump', '--no-sync', "--file=$folder/$file", @options, 'postgres');
	return "$folder/$file";
}

sub restore_script
{
	my ($database, $file, @options) = @_;

	system_or_bail(qw(psql -Xq -v ON_ERROR_STOP=1), @options, '-f', $file, $database);
}

sub check_restored
{
	my ($database) = @_;

	is(sql($node, $settings, $database), sql($node, $settings), "$database: settings");
	check_options($database);
	is(sql($node, $values, $database), sql($node, $values), "$database: stored values");
	is( sql(
			$node, q{
			SELECT (SELECT count(*) FROM plain), (SELECT count(*) FROM parted),
			       (SELECT array_agg(again ORDER BY again) FROM marked)}, $database),
		'990|990|{f,t}',
		"$database: rows");
	is( join(', ', map { held($node, $_, $database) } qw(a_filter parted_qht marked_qht alone)),
		'11-999, 11-1000, 1, 7',
		"$database: keys");
	is(replay($node, 'parted', 1100, $database), '1100|1100', "$database: deduplicates");
	is( sql(
			$node, q{
			TRUNCATE plain; INSERT INTO plain VALUES (11), (11) RETURNING id;
			DROP TABLE plain, parted, marked; DROP SCHEMA options CASCADE;
			SELECT filter FROM qht_filters}, $database),
		"11\nalone",
		"$database: filters follow their targets");
}

sql($node, "CREATE DATABASE $_") for qw(script inserts custom parallel schema data disabled);

restore_script('script', dump_to('plain.sql'), '--single-transaction');
check_restored('script');

restore_script('inserts', dump_to('inserts.sql', '--column-inserts', '--rows-per-insert=100'));
check_restored('inserts');

my $archive = dump_to('custom', '--format=custom');
system_or_bail(qw(pg_restore --exit-on-error -d custom), $archive);
command_ok([ qw(pg_restore --exit-on-error --clean --if-exists -d custom), $archive ],
	'a restore can replace an earlier one');
check_restored('custom');

system_or_bail(qw(pg_restore --exit-on-error --jobs=3 -d parallel),
	dump_to('directory', '--format=directory', '--jobs=3'));
check_restored('parallel');

my $schema = dump_to('schema.sql', '--schema-only');
restore_script($_, $schema) for qw(schema data disabled);
is(sql($node, $settings, 'schema'), sql($node, $settings), 'schema only: settings');
is(held($node, 'parted_qht', 'schema'), '', 'schema only: the filter is empty');
replay($node, 'parted', 10, 'schema');
is(replay($node, 'parted', 20, 'schema'), '20|20', 'schema only: it works');

command_checks_all(
	[ qw(pg_restore --verbose --exit-on-error --data-only -d data), $archive ],
	0, [qr/^$/], [qr/not deduplicated/], 'a data-only restore warns of the live trigger');
check_restored('data');

system_or_bail(qw(pg_restore --exit-on-error --data-only --disable-triggers -d disabled), $archive);
check_restored('disabled');

# A partitioned table has no rows of its own for its triggers to wait for, so a parallel restore
# may make any of them before it loads the partitions.
my @entries = grep { !/^;/ } split /\n/, (run_command([ qw(pg_restore --list), $archive ]))[0];
for my $trigger (qw(zz_qht_dedup qht_detach_first))
{
	my ($database, $list) = ("early_$trigger", "$folder/$trigger.list");
	my $early = qr/TRIGGER public parted $trigger/;
	my $late = qr/TABLE DATA|TRIGGER/;

	append_to_file($list, "$_\n")
	  for (grep { !/$late/ } @entries), (grep { /$early/ } @entries),
	  (grep { /$late/ && !/$early/ } @entries);
	sql($node, "CREATE DATABASE $database");
	command_ok([ qw(pg_restore --exit-on-error), "--use-list=$list", '-d', $database, $archive ],
		"a restore may make $trigger before the rows");
	check_restored($database);
}

# A dump of the target alone must not restore a trigger that is silently idle.
sql($node, "CREATE DATABASE $_") for qw(lone pair);
sql($node, 'CREATE EXTENSION qht', $_) for qw(lone pair);
run_log([ qw(psql -Xq -f), dump_to('lone.sql', '--table=plain'), 'lone' ]);
is(sql($node, 'SELECT count(*) FROM plain', 'lone'), 990, 'the target alone: rows');
like(sql_error($node, 'INSERT INTO plain VALUES (11)', 'lone'),
	qr/ERROR:.*has no filter.*HINT:.*qht_detach/s, 'the target alone: an INSERT says what to do');

is( sql(
		$node, q{
		SELECT qht_attach('plain', '{id}', 5000);
		INSERT INTO plain VALUES (10), (11) RETURNING id}, 'lone'),
	"plain_qht\n10",
	'the target alone: qht_attach replaces what is left');

restore_script('pair', dump_to('pair.sql', '--table=plain', '--table=a_filter'));
is(sql($node, 'INSERT INTO plain VALUES (10), (11) RETURNING id', 'pair'),
	10, 'the target and its filter: deduplicates');

# The dump's snapshot falls in the middle of other transactions.
my (undef, $end_committed) = open_session($node, 'BEGIN; INSERT INTO plain VALUES (2001)');
my (undef, $end_aborted) = open_session($node,
	'BEGIN; INSERT INTO plain VALUES (2002); DELETE FROM plain WHERE id = 11');
my ($snapshot, $end_snapshot) = open_session($node,
	'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_export_snapshot()');
$end_committed->('COMMIT');
$end_aborted->('ROLLBACK');
sql($node, 'INSERT INTO plain VALUES (1), (2003); VACUUM FREEZE a_filter');
sql($node, 'CREATE DATABASE snapshot');
restore_script('snapshot', dump_to('snapshot.sql', "--snapshot=$snapshot"));
$end_snapshot->('COMMIT');
is(held($node, 'a_filter', 'snapshot'), '11-999', 'a dump holds the keys of its snapshot');

# Dumps while clients insert, delete, commit and roll back.
sql($node, 'TRUNCATE plain; CREATE SEQUENCE clock');
my $finish = start_pgbench(
	$node, 4, $ENV{QHT_SEED} // 1, q{
\set id random(1, 300)
\set dice random(0, 99)
BEGIN;
SELECT nextval('clock');
\if :dice % 2 = 0
DELETE FROM plain WHERE id = :id;
\endif
\if :dice % 3 != 0
INSERT INTO plain VALUES (:id);
\endif
\if :dice < 30
ROLLBACK;
\else
COMMIT;
\endif
});
my @dumps = map {
	$node->poll_query_until('postgres', "SELECT last_value > $_ * 500 FROM clock")
	  or die 'the clients made no progress';
	dump_to("busy$_.sql");
} 1 .. 3;
$node->restart;
$finish->();

for my $round (1 .. 3)
{
	sql($node, "CREATE DATABASE busy$round");
	restore_script("busy$round", $dumps[ $round - 1 ]);
	is( sql(
			$node, q{
			SELECT count(*) > 0, count(*) FILTER (WHERE k NOT IN (SELECT id FROM plain))
			FROM generate_series(1, 300) k WHERE qht_peek('a_filter', k)}, "busy$round"),
		't|0',
		"busy dump $round holds keys, and none without its row");
}

done_testing();
