# After a crash a filter holds the keys that were committed, and no others.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $node = start_node(
	'main',
	conf => "wal_level = replica\nwal_consistency_checking = generic");

sub check_recovery
{
	my ($format) = @_;

	sql(
		$node, q{
		DROP TABLE IF EXISTS t, f, busy, brief;
		CREATE TABLE t (id int);
		SELECT qht_attach('t', '{id}', 5000, keyed => true);
		SELECT qht_create_filter('f', 100);
		SELECT qht_create_filter('busy', 100, within => '1 day', refresh => true);
		SELECT qht_create_filter('brief', 100, within => '1 ms');}
		  . join('', map { in_format($format, $_) } qw(t_qht f busy brief)) . q{
		INSERT INTO t SELECT generate_series(1, 200);
		DELETE FROM t WHERE id <= 10;
		BEGIN; INSERT INTO t SELECT generate_series(201, 300); ROLLBACK});

	my (undef, $end) = open_session(
		$node, q{
		BEGIN; INSERT INTO t SELECT generate_series(301, 350); DELETE FROM t WHERE id <= 20});
	crash($node);
	$end->();
	is(held($node, 't_qht'), '11-200', 'a filter is recovered from WAL alone');

	# A checkpoint puts half of the open transaction's changes on disk.
	(undef, $end) = open_session(
		$node, q{
		BEGIN; INSERT INTO t SELECT generate_series(301, 350); DELETE FROM t WHERE id <= 20;
		CHECKPOINT;
		SAVEPOINT s; INSERT INTO t SELECT generate_series(351, 400); RELEASE s});
	crash($node);
	$end->();
	is(held($node, 't_qht'), '11-200', 'uncommitted keys on disk do not count');
	is(replay($node, 't', 400), '400|400', 'the retries go through, once each');

	(undef, $end) = open_session($node, 'BEGIN; TRUNCATE t; INSERT INTO t VALUES (500)');
	crash($node);
	$end->();
	is(held($node, 't_qht'), '1-400', 'an unfinished TRUNCATE is undone');

	sql($node, 'TRUNCATE t; INSERT INTO t SELECT generate_series(1, 10)');
	crash($node);
	is(held($node, 't_qht'), '1-10', 'a finished one is not');

	# Prepared transactions.
	for my $restart (0, 1)
	{
		sql(
			$node, q{
			TRUNCATE t; INSERT INTO t VALUES (1), (2);
			BEGIN; DELETE FROM t WHERE id = 1; SAVEPOINT s; INSERT INTO t VALUES (3);
			PREPARE TRANSACTION 'kept';
			BEGIN; DELETE FROM t WHERE id = 2; SAVEPOINT s; INSERT INTO t VALUES (4);
			PREPARE TRANSACTION 'undone';
			VACUUM FREEZE t_qht});
		crash($node) if $restart;

		my $when = $restart ? 'after a crash' : 'without a crash';
		like(
			sql_error($node, "SET lock_timeout = '10ms'; INSERT INTO t VALUES ($_)"),
			qr/lock timeout/,
			"$when, key $_ waits for its prepared transaction") for 1 .. 4;
		sql($node, "COMMIT PREPARED 'kept'; ROLLBACK PREPARED 'undone'");
		is(held($node, 't_qht'), '2-3', "$when, the keys follow COMMIT and ROLLBACK PREPARED");
		is(replay($node, 't', 4), '4|4', "$when, the retry goes through");
	}

	# A transaction that writes nothing but a key is durable too.
	sql($node, "SELECT qht_seen('f', 1)");
	$node->stop('immediate');
	$node->start;
	is(held($node, 'f'), '1', 'qht_seen alone is flushed at commit');

	# An id that reached no WAL record would be handed out again after a crash,
	# and its new owner's commit would bring the old key to life.
	(undef, $end) = open_session($node, "BEGIN; SELECT qht_seen('f', 2); CHECKPOINT");
	$node->stop('immediate');
	$end->();
	$node->start;
	sql($node, "SELECT txid_current();\n" x 20);
	is(held($node, 'f'), '1', 'later commits do not revive a lost key');

	# Every kind of change to a page, replayed under wal_consistency_checking.
	sql(
		$node, q{
		SELECT count(qht_seen('busy', k * k % 1009)) FROM generate_series(1, 1500) k;
		SELECT count(qht_forget('busy', k)) FROM generate_series(1, 300) k;
		VACUUM FREEZE busy;
		BEGIN; SELECT count(qht_seen('busy', k)) FROM generate_series(200, 400) k; ROLLBACK;
		SELECT count(qht_seen('busy', k)) FROM generate_series(1001, 1100) k;
		VACUUM busy;
		SELECT qht_seen('brief', k), pg_sleep(0.005) FROM generate_series(1, 10) k});
	my $contents = q{SELECT md5(string_agg(filter::text, '' ORDER BY shard)) FROM busy};
	my $before = sql($node, $contents);
	like(held($node, 'busy'), qr/1001-1100$/, 'the busy filter holds its latest keys');
	crash($node);
	is(sql($node, $contents), $before, 'evictions, refreshes and freezing are replayed');
}

subtest "format $_" => \&check_recovery, $_ for 1, 3;

# Unlogged filters.
sql(
	$node, q{
	CREATE UNLOGGED TABLE u (id int);
	SELECT qht_attach('u', '{id}', 1000, keyed => true);
	INSERT INTO u SELECT generate_series(1, 10)});
crash($node);
is(held($node, 'u_qht'), '', 'a crash empties an unlogged filter with its target');
is(replay($node, 'u', 10), '10|10', 'it takes the keys again');
is(replay($node, 'u', 20), '20|20', 'and stops them');
$node->restart;
is(held($node, 'u_qht'), '1-20', 'a clean restart keeps it');

sql($node, 'ALTER TABLE u SET LOGGED; ALTER TABLE u_qht SET LOGGED');
crash($node);
is(held($node, 'u_qht'), '1-20', 'SET LOGGED makes its keys durable');
sql($node, 'ALTER TABLE u_qht SET UNLOGGED');
crash($node);
is(replay($node, 'u', 30), '30|30', 'after SET UNLOGGED and a crash, it refills itself');

# Tablespaces.
my $space = $node->basedir . '/space';
mkdir $space or die "$space: $!";
sql(
	$node, qq{
	CREATE TABLESPACE space LOCATION '$space';
	CHECKPOINT;
	INSERT INTO t VALUES (5);
	ALTER TABLE t_qht SET TABLESPACE space;
	ALTER TABLE u_qht SET TABLESPACE space;
	INSERT INTO t VALUES (6)});
crash($node);
is(held($node, 't_qht'), '1-6', 'SET TABLESPACE is durable');
is(replay($node, 'u', 40), '40|40', 'and takes the init fork along');

done_testing();
