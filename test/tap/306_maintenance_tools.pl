# pg_partman and pg_repack move and rewrite the rows of a table that has a filter.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node('main');
my $session = QhtSession->new($node);

sub version_of
{
	return sql($node, "SELECT default_version FROM pg_available_extensions WHERE name = '$_[0]'");
}

SKIP:
{
	my $version = version_of('pg_partman') or skip 'pg_partman is not installed', 1;

	# Version 5 changed the arguments.
	my $daily = $version =~ /^4/ ? "'native', 'daily'" : "'1 day'";

	$session->sql('CREATE SCHEMA partman; CREATE EXTENSION pg_partman SCHEMA partman');
	for my $case (
		[ 'defaults', '' ],
		[ 'kept', ", within => '1 day', forget_deleted => false" ],
		[ 'marked', ", on_duplicate => 'mark', mark_column => 'again'" ])
	{
		my ($table, $options) = @$case;

		# The table holds each key twice, as it may once the window has passed.
		check_script($session, "pg_partman empties the default partition: $table", <<"END");
CREATE TABLE $table (id int, at timestamptz NOT NULL DEFAULT now(), again boolean) PARTITION BY RANGE (at);
SELECT partman.create_parent('public.$table', 'at', $daily);
SELECT qht_attach('$table', '{id}', 10000 $options);
SET qht.bypass = on;
INSERT INTO $table SELECT k / 2, now() + interval '30 days', k % 2 = 1 FROM generate_series(2, 201) k;
RESET qht.bypass;
CALL partman.partition_data_proc('public.$table', p_wait => 0);
SELECT count(*) FROM ${table}_default;  --> 0
SELECT count(*), count(*) FILTER (WHERE again) FROM $table;  --> 200|100
INSERT INTO $table (id) VALUES (1), (101);
SELECT id FROM $table WHERE at < now() + interval '1 day' AND again IS NOT TRUE;  --> 101
END
	}

	for my $keep_table ('true', 'false')
	{
		check_script($session, "pg_partman retires a partition, keep_table $keep_table", <<"END");
CREATE TABLE log_$keep_table (id int, at timestamptz NOT NULL DEFAULT now()) PARTITION BY RANGE (at);
SELECT partman.create_parent('public.log_$keep_table', 'at', $daily);
SELECT qht_attach('log_$keep_table', '{id}', 10000);
INSERT INTO log_$keep_table VALUES (1, now() - interval '4 days'), (2, now());
UPDATE partman.part_config SET retention = '2 days', retention_keep_table = $keep_table
    WHERE parent_table = 'public.log_$keep_table';
SELECT partman.run_maintenance('public.log_$keep_table');
SELECT id FROM log_$keep_table;  --> 2
INSERT INTO log_$keep_table VALUES (1), (2) RETURNING id;  --> 1
SELECT status FROM qht_filters WHERE target = 'log_$keep_table'::regclass;  --> ok
END
	}
}

SKIP:
{
	version_of('pg_repack') or skip 'pg_repack is not installed', 1;

	$session->sql(
		q{
		CREATE EXTENSION pg_repack;
		CREATE SEQUENCE clock;
		CREATE TABLE t (serial serial PRIMARY KEY, id int);
		INSERT INTO t (id) SELECT k / 2 FROM generate_series(2, 2001) k;
		SELECT qht_attach('t', '{id}', 100000);
		CREATE TABLE p (id int PRIMARY KEY) PARTITION BY HASH (id);
		CREATE TABLE p0 PARTITION OF p FOR VALUES WITH (MODULUS 2, REMAINDER 0);
		CREATE TABLE p1 PARTITION OF p FOR VALUES WITH (MODULUS 2, REMAINDER 1);
		SELECT qht_attach('p', '{id}', 10000);
		INSERT INTO p SELECT generate_series(1, 1000)});

	my $files = "SELECT pg_relation_filenode('t'), pg_relation_filenode('p0')";
	my @before = split /\|/, $session->sql($files);
	my $finish = start_pgbench(
		$node, 1, 1, q{
SELECT 1000 + nextval('clock') AS id \gset
INSERT INTO t (id) VALUES (:id), (:id), (1);
\sleep 1 ms
});
	$node->poll_query_until('postgres', 'SELECT last_value > 1 FROM clock') or die 'no rows came';
	$node->command_ok([qw(pg_repack --no-kill-backend --table=t --table=p0 postgres)],
		'pg_repack runs while a client writes');
	$node->restart;
	$finish->();

	check_script(QhtSession->new($node), 'it keeps every row, and the filters go on', <<"END");
SELECT pg_relation_filenode('t') <> $before[0], pg_relation_filenode('p0') <> $before[1];  --> t|t
SELECT count(*) FROM t WHERE id <= 1000;  --> 2000
SELECT count(*) = max(id) - 1000, count(*) = count(DISTINCT id) FROM t WHERE id > 1000;  --> t|t
DELETE FROM t WHERE id = 2;
INSERT INTO t (id) VALUES (1), (2) RETURNING id;  --> 2
INSERT INTO p SELECT generate_series(1, 1001) RETURNING id;  --> 1001
SELECT DISTINCT status FROM qht_filters WHERE target::text IN ('t', 'p');  --> ok
END
}

done_testing();
