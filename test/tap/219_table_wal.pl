# How much WAL a filter table writes, and that a standby can follow it.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use QhtTest;
use Test::More;

# With checksums or wal_log_hints, a change that is like a hint bit logs a page image too.
my $node = start_node(
	'primary',
	checksums => 0,
	allows_streaming => 1,
	conf => "autovacuum = off\nshared_buffers = 32MB\nwal_log_hints = off");

# The bytes of WAL that a statement writes, without its commit.
sub wal_bytes
{
	my ($select) = @_;

	return sql($node, "EXPLAIN (ANALYZE, WAL, FORMAT YAML) $select") =~ /WAL Bytes: (\d+)/
	  ? $1
	  : die "no WAL figure for $select";
}

sub offer
{
	my ($filter, $low, $high) = @_;

	return "SELECT count(qht_seen('$filter', k)) FROM generate_series($low, $high) k";
}

# Five minutes of a day's keys, after a checkpoint.
sql(
	$node, q{
	SELECT qht_create_filter(name, 288000, '24 hours') FROM unnest('{one, two}'::text[]) name;
	ALTER TABLE one ALTER shard DROP DEFAULT; SELECT qht_reset('one')});
sql($node, offer($_, 1, 288000)) for qw(one two);
sql($node, 'CHECKPOINT');
cmp_ok(wal_bytes(offer('one', 288001, 289000)) / 1000, '>', 3000, 'format 1 logs most pages whole');
cmp_ok(wal_bytes(offer('two', 288001, 289000)) / 1000, '<', 900, 'format 2 does not');

sql(
	$node, q{
	SELECT qht_create_filter('unlogged', 5000, unlogged => true),
	       qht_create_filter('refreshed', 50000, '36500 days', refresh => true)});
sql($node, offer($_, 288001, 289000)) for qw(unlogged refreshed);
sql($node, 'CHECKPOINT');
for my $filter (qw(one two unlogged refreshed))
{
	my $bytes = wal_bytes(offer($filter, 288001, 289000));

	ok($bytes > 0 && $bytes < 50, "$filter: 1000 duplicates write one small record")
	  or diag "they wrote $bytes bytes";
}
is(wal_bytes(offer('unlogged', 1, 1000)), 0, 'new keys in an unlogged filter write none');

my $counts = 'SELECT filter, keys, let_through, stopped FROM qht_filters ORDER BY filter::text';
my $before = sql($node, $counts);
$node->restart;
is(sql($node, $counts), $before, 'the counts survive a restart all the same');

# From here on, replay compares each page with the primary's.
sql($node, 'DROP TABLE one, two, unlogged, refreshed');
$node->append_conf('postgresql.conf', 'wal_consistency_checking = generic');
$node->restart;
$node->backup('backup');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'backup', has_streaming => 1);
$standby->start;

for my $kind (1 .. 3)
{
	my $filter = "kind$kind";

	# Duplicates leave counts unlogged, which the next record for the page has to bring along.
	sql(
		$node, qq{
		SELECT qht_create_filter('$filter', 600, '1 day');
		ALTER TABLE $filter ALTER shard SET DEFAULT '$kind'; SELECT qht_reset('$filter');
		SELECT count(qht_seen('$filter', k / 2)) FROM generate_series(2, 601) k;
		SELECT count(qht_forget('$filter', k)) FROM generate_series(291, 300) k;
		BEGIN; ${\ offer($filter, 201, 400)}; ROLLBACK;
		VACUUM FREEZE $filter});
	$node->wait_for_catchup($standby);
	is(held($standby, $filter), '1-290', "kind $kind: the standby has the keys");

	sql(
		$node, qq{
		SELECT qht_resize('$filter'::regclass, 2000);
		DELETE FROM $filter; ${\ offer($filter, 1001, 1200)}});
	$node->wait_for_catchup($standby);
	is(held($standby, $filter), '1001-1200', "kind $kind: and follows a resize and a DELETE");
}
is(sql($standby, $counts), sql($node, $counts), 'it has the counts too');

done_testing();
