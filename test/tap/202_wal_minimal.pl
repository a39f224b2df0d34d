# With wal_level = minimal, a file made in the transaction is synced or logged
# whole at commit.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $node = start_node('main', conf => "wal_level = minimal\nmax_wal_senders = 0");

for my $threshold ('0', '1GB')
{
	$node->append_conf('postgresql.conf', "wal_skip_threshold = '$threshold'");
	$node->restart;

	my @steps = (
		[
			'attaching', '2-200', q{
			BEGIN;
			CREATE TABLE t AS SELECT generate_series(1, 100) AS id;
			SELECT qht_attach('t', '{id}', 5000, keyed => true);
			INSERT INTO t SELECT generate_series(1, 200);
			DELETE FROM t WHERE id = 1;
			COMMIT}
		],
		[ 'later rows', '2-300', 'INSERT INTO t SELECT generate_series(2, 300)' ],
		[
			'TRUNCATE, twice', '11-20', q{
			BEGIN;
			TRUNCATE t; INSERT INTO t SELECT generate_series(1, 10);
			TRUNCATE t; INSERT INTO t SELECT generate_series(11, 20);
			COMMIT}
		],
		[
			'a TRUNCATE rolled back', '11-21', q{
			BEGIN;
			SAVEPOINT s; TRUNCATE t; INSERT INTO t VALUES (1); ROLLBACK TO s;
			INSERT INTO t VALUES (21);
			COMMIT}
		],
		[ 'VACUUM FULL', '11-22', 'VACUUM FULL t_qht; INSERT INTO t VALUES (22)' ],
		[
			'a reload', '11-22', q{
			CREATE TEMP TABLE saved AS TABLE t_qht;
			BEGIN; TRUNCATE t_qht; INSERT INTO t_qht TABLE saved; COMMIT}
		]);

	for my $step (@steps)
	{
		my ($name, $keys, $sql) = @$step;

		sql($node, $sql);
		crash($node);
		is(held($node, 't_qht'), $keys, "threshold $threshold: $name");
	}
	sql($node, 'DROP TABLE t');
}

sql($node, "SELECT qht_create_filter('u', 100, unlogged => true); SELECT qht_seen('u', 1)");
crash($node);
is(sql($node, "SELECT qht_seen('u', 1), qht_seen('u', 1)"),
	'f|t', 'an unlogged filter is empty and working after a crash');

done_testing();
