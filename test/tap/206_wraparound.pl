# The transaction ids in a filter, through a whole turn of the counter.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtTest;
use Test::More;

my $node = start_node('main', conf => "autovacuum = off\nautovacuum_naptime = 1s");

# The ids in one file of the commit log.
my $segment = 2**20;

sub commit_log_file
{
	return sprintf '%s/pg_xact/%04X', $node->data_dir, $_[0] % 2**32 / $segment;
}

sub jump_to
{
	my ($id) = @_;

	$node->stop;
	system_or_bail('pg_resetwal', '--epoch', int($id / 2**32),
		'--next-transaction-id', $id % 2**32, $node->data_dir);
	overwrite_file(commit_log_file($id), 0, "\0" x ($segment / 4));
	$node->start;
}

# Autovacuum runs to prevent wraparound even when it is off.
sub autovacuum_catches_up
{
	return $node->poll_query_until('postgres',
		'SELECT max(age(datfrozenxid)) < 100000000 FROM pg_database');
}

# One transaction for each key: the even keys commit and the odd do not.
sub alternate
{
	my ($statement, @keys) = @_;

	sql($node,
		join '',
		map { sprintf "BEGIN; $statement; %s;\n", $_, $_ % 2 ? 'ROLLBACK' : 'COMMIT' } @keys);
}

sql(
	$node, q{
	CREATE TABLE t (id int);
	SELECT qht_attach('t', '{id}', 5000);
	INSERT INTO t SELECT generate_series(11, 14);
	SELECT qht_create_filter('unlogged', 100, unlogged => true), qht_create_filter('idle', 100);
	SELECT qht_seen('unlogged', 1)});

jump_to($segment);
alternate('INSERT INTO t VALUES (%d)', 1 .. 4);
alternate('DELETE FROM t WHERE id = %d', 11 .. 14);
my $keys = '2 4 11 13';
is(held($node, 't_qht'), $keys, 'the keys before any VACUUM');

# A plain VACUUM may leave young ids, but then not advance the horizon past them.
sql($node, 'VACUUM t_qht');

for my $quarter (1 .. 3)
{
	jump_to($segment + $quarter * 2**30);
	ok(autovacuum_catches_up(), "quarter $quarter: autovacuum advances every horizon");
	is(held($node, 't_qht'), $keys, "quarter $quarter: the keys are the same");
}
ok(!-e commit_log_file($segment), 'the commit log of their transactions is gone');

# These transactions straddle the end of the counter.
jump_to(2**32 - 6);
alternate('INSERT INTO t VALUES (%d)', 21 .. 32);
$keys .= ' 22 24 26 28 30 32';
is(sql($node, 'SELECT txid_current() >> 32'), 1, 'the counter has wrapped');
is(held($node, 't_qht'), $keys, 'keys on both sides of the wrap have their own fates');
ok(autovacuum_catches_up(), 'autovacuum advances every horizon past the wrap');

# The first ids come round again, each with the opposite fate.
jump_to(2**32 + $segment);
alternate('INSERT INTO t VALUES (%d)', 42 .. 49);
$keys .= ' 42 44 46 48';
is(held($node, 't_qht'), $keys, 'reused ids change nothing');
is(held($node, 'unlogged'), '1', 'nor in an unlogged filter');

my $now = sql($node, 'SELECT txid_current() % (2^32)::bigint');
for my $command ('VACUUM', 'ANALYZE', 'VACUUM FULL', 'VACUUM (FREEZE, ANALYZE)')
{
	is(sql_error($node, $command), '', "database-wide $command passes");
	is(held($node, 't_qht'), $keys, "$command keeps the keys");
}
is( sql(
		$node, qq{
		SELECT count(*) FROM qht_filters JOIN pg_class c ON c.oid = filter
		WHERE age(relfrozenxid) < age('$now'::xid)}),
	3,
	'they bring each horizon up to date');
is(replay($node, 't', 50), '50|50', 'every key that was rolled back or deleted goes in');

done_testing();
