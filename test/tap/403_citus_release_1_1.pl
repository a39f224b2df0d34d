# The markers that release 1.1 wrote are still read: in a restore without Citus, and on a cluster.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtCases;
use QhtCitus;
use QhtSession;
use QhtTest;
use Test::More;

my $table = 'CREATE TABLE t (id bigint, mail text, state text, at timestamptz DEFAULT now(), dup boolean)';
my $markers = slurp_file('test/tap/release_1.1/markers.sql');
my $options_are_read = <<'END';
SELECT key, predicate, mark_column, time_column FROM qht_filters WHERE capacity = 8000;  --> {id,(lower(mail))}|(state = 'new'::text)|dup|at
SELECT within::text IN ('1 day', '24:00:00'), fpr, refresh, keyed, nulls_distinct, unlogged FROM qht_filters WHERE capacity = 8000;  --> t|1e-09|t|t|f|t
SELECT key, on_duplicate, backfill_time, time_column, forget_deleted FROM qht_filters WHERE capacity = 1000;  --> {id,state}|error|at||f
INSERT INTO t VALUES (1, 'A', 'new');
INSERT INTO t VALUES (1, 'B', 'new');  --> ERROR 23505
SELECT qht_detach('t', 'by_state');
INSERT INTO t VALUES (1, 'a', 'new'), (1, 'b', 'new'), (1, 'a', 'old') RETURNING dup;  --> t f f
SELECT qht_resize(filter, 16000) FROM qht_filters;
INSERT INTO t VALUES (1, 'B', 'new') RETURNING dup;  --> t
SELECT qht_detach('t');
SELECT count(*) FROM qht_filters;  --> 0
END

my $plain = start_node('plain');

sql($plain, "$table; $markers");
check_script(QhtSession->new($plain), 'a restore makes ordinary filters of them', $options_are_read);
$plain->stop;

subtest 'on a cluster' => sub {
	my ($coordinator) = start_cluster();

	sql($coordinator, qq{
		CREATE EXTENSION qht VERSION '1.1';
		$table;
		SELECT create_distributed_table('t', 'id');
		SET citus.enable_unsafe_triggers = on;
		$markers
		ALTER EXTENSION qht UPDATE});
	move_shard($coordinator, shard_of($coordinator, 't', 1), 'block_writes');
	check_script(QhtSession->new($coordinator), 'they work after an update and a move', $options_are_read);
};

done_testing();
