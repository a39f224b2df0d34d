# A streaming standby answers qht_peek, and goes on deduplicating once promoted.
# So does a base backup that is recovered to a point in time.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtTest;
use Test::More;

my $primary = start_node(
	'primary',
	allows_streaming => 1,
	has_archiving => 1,
	conf => "wal_consistency_checking = generic\nautovacuum = off");

sql(
	$primary, q{
	CREATE TABLE t (id int);
	SELECT qht_attach('t', '{id}', 5000, keyed => true);
	INSERT INTO t SELECT generate_series(1, 100);
	CREATE TABLE stored AS SELECT qht_agg(id) AS value FROM t});
$primary->backup('base');

my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($primary, 'base', has_streaming => 1);
$standby->start;

# The commit flushes all WAL, and leaves no dead row whose removal could cancel a reader.
sub catch_up
{
	sql($primary, "SELECT pg_logical_emit_message(true, 'flush', '')");
	$primary->wait_for_catchup($standby, 'replay', $primary->lsn('flush'));
}

sql(
	$primary, q{
	INSERT INTO t SELECT generate_series(1, 200);
	DELETE FROM t WHERE id <= 10;
	BEGIN; INSERT INTO t SELECT generate_series(201, 300); ROLLBACK;
	SELECT qht_create_filter('later', 100), qht_create_filter('unlogged', 100, unlogged => true);
	SELECT qht_seen('later', 1), qht_seen('unlogged', 1);
	UPDATE stored SET value = value || 101});
catch_up();
is(held($standby, 't_qht'), '11-200', 'the standby holds the committed keys');
is(held($standby, 'later'), '1', 'and a filter made since the backup');
is(sql($standby, "SELECT keys FROM qht_filters WHERE filter = 't_qht'::regclass"),
	190, 'qht_filters works there, beside an unlogged filter');
is(sql($standby, 'SELECT count(*) FROM qht_filters WHERE unlogged'), 1, 'which it lists');
is(sql_state($standby, "SELECT $_"), '25006', "the standby refuses $_")
  for "qht_seen('t_qht', 1)", "qht_forget('t_qht', 11)", "qht_reset('t_qht')";
like(
	sql_error($standby, "SELECT qht_peek('unlogged', 1)"),
	qr/ERROR:.*unlogged.*during recovery/,
	'and cannot read an unlogged filter');

# More subtransactions than a standby keeps track of one by one.
my (undef, $end) = open_session($primary,
	    'BEGIN; DELETE FROM t WHERE id <= 20;'
	  . join(';', map { "SAVEPOINT s; INSERT INTO t VALUES ($_)" } 201 .. 300));
sql($primary, "SELECT pg_create_restore_point('midway'); VACUUM FREEZE t_qht");
catch_up();
is(held($standby, 't_qht'), '11-200', 'an open transaction does not show');
$end->('COMMIT');
catch_up();
is(held($standby, 't_qht'), '21-300', 'until it commits');

# Freezing on the primary must not show a key to an older snapshot here, or a
# dump would hold keys without their rows.
my ($snapshot, $end_reader) = open_session($standby,
	'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_export_snapshot()');
my $scan = 'SELECT count(*) FROM t_qht WHERE filter @> 301';
my $old_scan = "BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '$snapshot'; $scan";
sql($primary, 'INSERT INTO t VALUES (301)');
catch_up();
is(sql($standby, $old_scan), 0, 'an older snapshot does not see a newer key');
sql($primary, 'VACUUM FREEZE t_qht');
catch_up();
like(
	sql_error($standby, $old_scan),
	qr/conflict with recovery\nDETAIL:  Filter table "t_qht" was frozen/,
	'once the key is frozen, its scan is cancelled');
is(sql($standby, $scan), 1, 'while a new snapshot sees the key');
$end_reader->();

sql($primary, 'VACUUM FULL t_qht');
my $segment = sql($primary, 'SELECT pg_walfile_name(pg_switch_wal())');
$primary->poll_query_until('postgres',
	"SELECT last_archived_wal >= '$segment' FROM pg_stat_archiver")
  or die 'WAL was not archived';

# Failover, with a transaction in flight.
(undef, $end) = open_session($primary,
	'BEGIN; INSERT INTO t SELECT generate_series(302, 400); DELETE FROM t WHERE id <= 30');
catch_up();
$primary->stop('immediate');
$end->();
$standby->promote;
is(held($standby, 't_qht'), '21-301', 'promotion drops the transaction in flight');
is(replay($standby, 't', 400), '400|400', 'the new primary deduplicates');
is(sql($standby, "SELECT qht_seen('unlogged', 1), qht_seen('unlogged', 1)"),
	'f|t', 'its unlogged filter starts empty');

my $past = PostgreSQL::Test::Cluster->new('past');
$past->init_from_backup($primary, 'base', has_restoring => 1, standby => 0);
$past->append_conf(
	'postgresql.conf', q{
recovery_target_name = 'midway'
recovery_target_action = promote
recovery_target_timeline = current
archive_mode = off
});
$past->start;
$past->poll_query_until('postgres', 'SELECT NOT pg_is_in_recovery()')
  or die 'recovery did not end';
is(held($past, 't_qht'), '11-200', 'recovery to a point holds the keys committed by then');
is(replay($past, 't', 400), '400|400', 'and the rest can be sent again');
is(ranges($past, 'SELECT k FROM stored, generate_series(1, 200) k WHERE value @> k'),
	'1-101', 'a stored value is recovered too');

$past->stop;
command_ok([ 'pg_checksums', '--check', '-D', $past->data_dir ], 'every page has its checksum');

done_testing();
