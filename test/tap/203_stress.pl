# Sixteen clients race on shared keys and roll back at random, until the server
# is stopped under them.  Replaying every key must then leave each exactly once.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $seed = $ENV{QHT_SEED} // 1;
my $node = start_node(
	'main',
	conf => q{
max_connections = 30
wal_level = replica
wal_consistency_checking = generic
});

# The keys drift upward, so that there are always new ones to race for.  Each
# transaction takes its keys in order, so none deadlocks.
my $script = q{
SELECT nextval('clock') / 2 AS base \gset
\set a :base + random(1, 8)
\set b :a + random(1, 8)
\set c :b + random(1, 8)
\set dice random(0, 99)
BEGIN;
INSERT INTO t VALUES (:a);
SAVEPOINT s;
\if :deletes and :dice % 3 = 0
DELETE FROM t WHERE id = :b;
\endif
\if :dice % 7 != 0
INSERT INTO t VALUES (:b);
\endif
\if :dice % 4 = 0
ROLLBACK TO s;
\endif
INSERT INTO t VALUES (:c);
\if :dice < 40
ROLLBACK;
\else
COMMIT;
\endif
\if :client_id = 0 and :dice % 10 = 0
VACUUM FREEZE t_qht;
\endif
};

for my $round (
	[ 'inserts', 3, 'false', '' ],
	[ 'deletes and a secret', 3, 'true', ', keyed => true' ],
	[ 'deletes and refresh', 3, 'true', ", within => '1 day', refresh => true" ],
	[ 'the same in format 1', 1, 'true', ", within => '1 day', refresh => true" ])
{
	my ($name, $format, $deletes, $options) = @$round;

	sql(
		$node, qq{
		CREATE SEQUENCE clock;
		CREATE TABLE t (id int);
		CREATE INDEX ON t (id);
		SELECT qht_attach('t', '{id}', capacity => 100000, backfill => false $options);}
		  . in_format($format, 't_qht'));

	# The clients then race to allocate the pages and to draw the secret.
	sql($node, 'TRUNCATE t_qht');

	my $finish = start_pgbench($node, 16, $seed, "\\set deletes $deletes\n$script");
	for my $goal (1000, 2500)
	{
		sql($node, 'CHECKPOINT');
		$node->poll_query_until('postgres', "SELECT last_value > $goal FROM clock")
		  or die 'the clients made no progress';
	}
	$node->stop('immediate');
	unlike($finish->(), qr/ERROR/, "$name: no client met an error");
	$node->start;

	my ($rows, $keys, $last) = split /\|/,
	  sql($node, 'SELECT count(*), count(DISTINCT id), max(id) + 100 FROM t');
	is($rows, $keys, "$name: no key got in twice");
	is( sql(
			$node, qq{
			SELECT count(*) FROM generate_series(1, $last) k
			WHERE qht_peek('t_qht', k) <> EXISTS (SELECT FROM t WHERE id = k)}),
		0,
		"$name: the recovered filter holds just the table's keys");
	is(replay($node, 't', $last), "$last|$last", "$name: a replay leaves each key once");

	sql($node, 'DROP TABLE t; DROP SEQUENCE clock');
}

done_testing();
