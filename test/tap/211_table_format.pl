# Filter tables of each format, which every release must open: a dump, and the
# pages that pg_upgrade or a base backup would bring.  Never change the files
# in the folders test/tap/format* to make this pass.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtTest;
use Test::More;

my $fixtures = 'test/tap/format1';
my $node = start_node('main', checksums => 0, conf => 'autovacuum = off');
my $page = 8192;

# The server's own header comes first, in the machine's byte order.
my $header = 24;

# The rest of the metapage is the list of sources, which holds OIDs.
my $list = $header + 512;

plan skip_all => 'the pages are of 8 kB' if sql($node, 'SHOW block_size') != $page;

# A restore converts a filter when its trigger qht_target is made, unless nothing hears of that.
sub restore
{
	my ($keeps_format) = @_;
	my $dump = slurp_file("$fixtures/filter_tables.sql");
	my $switch = 'ALTER EVENT TRIGGER qht_after_ddl';

	$dump =~ s/^(CREATE CONSTRAINT TRIGGER.*)$/$switch DISABLE; $1 $switch ENABLE ALWAYS;/mg
	  if $keeps_format;
	sql($node, 'DROP TABLE IF EXISTS plain, keyed, timed');
	sql($node, $dump);
}

sub keys_held
{
	return join ', ', held($node, 'plain_qht'), held($node, 'timed_qht'),
	  ranges($node,
		q{SELECT k FROM generate_series(1, 99) k WHERE qht_peek('keyed_qht', ROW(k, 'a'::text))});
}

# A line of "offset bytes" for each eight that are not all zero.  The newest
# frozen transaction id is left out, since it differs from server to server.
sub listing
{
	my ($path) = @_;
	my $newest_frozen = $header + 16;

	open my $file, '<:raw', $path or die "$path: $!";
	my @words = unpack '(H16)*', do { local $/; <$file> };

	return join '', map { sprintf "%05d %s\n", $_, $words[ $_ / 8 ] }
	  grep { $_ % $page >= $header && $_ % $page != $newest_frozen && $words[ $_ / 8 ] =~ /[^0]/ }
	  grep { $_ < $list || $_ >= $page }
	  map { $_ * 8 } 0 .. $#words;
}

sub write_listing
{
	my ($path, $listing) = @_;

	overwrite_file($path, $_ * $page + $header, "\0" x (($_ ? $page : $list) - $header))
	  for 0 .. (-s $path) / $page - 1;
	overwrite_file($path, $1, pack 'H*', $2) while $listing =~ /^(\d+) (\w+)$/mg;
}

sub formats
{
	return sql($node, 'SELECT DISTINCT format, status FROM qht_filters');
}

restore(0);
is(formats() . ', ' . keys_held(), '3|ok, 1-20, 1-20, 1-20', 'a restore converts the keys of a dump');
restore(1);
is(formats() . ', ' . keys_held(), '1|ok, 1-20, 1-20, 1-20', 'and they load as they are');
is( sql(
		$node, q{
		SELECT filter, target, key, on_duplicate, capacity, within, fpr, refresh, keyed
		FROM qht_filters ORDER BY filter::text}),
	join("\n",
		'keyed_qht|keyed|{id,kind}|mark|100||1e-06|t|t',
		'plain_qht|plain|{id}|skip|100||1e-12|f|f',
		'timed_qht|timed|{id}|skip|100|876000:00:00|1e-12|f|f'),
	'and its settings');

# Cells of every sort: written, forgotten, and each of those rolled back.
sql(
	$node, qq{
	INSERT INTO $_ (id) SELECT generate_series(18, 25);
	DELETE FROM $_ WHERE id <= 3;
	BEGIN; INSERT INTO $_ (id) VALUES (30); DELETE FROM $_ WHERE id = 4; ROLLBACK})
  for qw(plain keyed timed);
sql($node, 'VACUUM FREEZE plain_qht, keyed_qht, timed_qht; CHECKPOINT');
is(keys_held(), '4-25, 4-25, 4-25', 'its triggers work');

# The third filter's bytes depend on the date, so they can only be read.
is(listing(relation_file($node, "${_}_qht")),
	slurp_file("$fixtures/$_.pages"), "the $_ filter is written as it always was")
  for qw(plain keyed);

restore(1);
my %files = map { $_ => relation_file($node, "${_}_qht") } qw(plain keyed timed);
$node->stop;
write_listing($files{$_}, slurp_file("$fixtures/$_.pages")) for keys %files;
$node->start;
is(keys_held(), '4-25, 4-25, 4-25', 'the stored pages hold their keys');
is( sql(
		$node, q{
		SELECT qht_contains(filter, 4, '2119-01-01'), qht_contains(filter, 4, '2120-01-01')
		FROM timed_qht}),
	't|f',
	'and their times');
is( sql($node, 'SELECT let_through, stopped FROM qht_filters'),
	join("\n", ('6|3') x 3), 'and their counts');

# Formats 2 and 3.  A fixture has only the filters, so tables are attached and their filters redefined.
sub restore_filters
{
	my ($format) = @_;

	# The values of a dump are alike in both.  Only the kind of page differs.
	my $dump = slurp_file('test/tap/format2/filter_tables.sql') =~
	  s/(?<=shard SET DEFAULT ')(\d)/$1 + 2 * ($format - 2)/ger;

	sql(
		$node, q{
		DROP TABLE IF EXISTS plain, keyed, timed, event;
		CREATE TABLE plain (id int, at timestamptz DEFAULT '2020-02-02 02:02:02.020202+00');
		CREATE TABLE timed (LIKE plain INCLUDING DEFAULTS);
		CREATE TABLE event (LIKE plain INCLUDING DEFAULTS);
		SELECT qht_attach('plain', '{id}', 1), qht_attach('timed', '{id}', 1, '1 day'),
		       qht_attach('event', '{id}', 1, '1 day', time_column => 'at')});
	sql($node, $dump);
}

# qht_peek would ask about the present.
sub later_keys
{
	return join ', ', held($node, 'plain_qht'), held($node, 'timed_qht'), ranges(
		$node, q{
		SELECT k FROM event_qht, generate_series(1, 999) k
		WHERE qht_contains(filter, k, '2020-02-03 02:02:02.020201+00')
		  AND NOT qht_contains(filter, k, '2020-02-03 02:02:02.020202+00')});
}

# Cells of every sort again, in filter rows and in lanes.  Keys 10 and 100 get three copies.
sub fill
{
	sql(
		$node, qq{
		INSERT INTO $_ (id) SELECT generate_series(18, 100);
		SET qht.bypass = on; INSERT INTO $_ (id) VALUES (10), (10), (100), (100); RESET qht.bypass;
		INSERT INTO $_ (id) SELECT generate_series(101, 105);
		SELECT qht_forget('${_}_qht', k) FROM generate_series(1, 3) k;
		BEGIN; INSERT INTO $_ (id) VALUES (130); SELECT qht_forget('${_}_qht', 4); ROLLBACK;
		VACUUM FREEZE ${_}_qht})
	  for qw(plain timed event);
	sql($node, 'CHECKPOINT');
}

sub check_format
{
	my ($format) = @_;

	$fixtures = "test/tap/format$format";
	restore_filters($format);
	is(later_keys(), '1-20, 1-20, 1-20', 'the dump holds its keys');
	is( sql(
			$node, q{
			SELECT filter, format, capacity, within, keyed FROM qht_filters ORDER BY filter::text}),
		join("\n",
			"event_qht|$format|300|24:00:00|f", "plain_qht|$format|300||t",
			"timed_qht|$format|300|876000:00:00|f"),
		'and its settings');
	fill();
	is(listing(relation_file($node, "${_}_qht")),
		slurp_file("$fixtures/$_.pages"), "the $_ filter is written as it always was")
	  for qw(plain event);

	# The same rows, under the stored pages.
	my %files = map { $_ => relation_file($node, "${_}_qht") } qw(plain timed event);
	$node->stop;
	write_listing($files{$_}, slurp_file("$fixtures/$_.pages")) for keys %files;
	$node->start;
	is(later_keys(), '4-105, 4-105, 4-105', 'the stored pages hold their keys');
	is( sql(
			$node, q{
			SELECT bool_or(qht_contains(filter, 4, '2119-01-01')),
			       bool_or(qht_contains(filter, 4, '2120-01-01'))
			FROM timed_qht}),
		't|f',
		'and their times');
	is( sql($node, 'SELECT let_through, stopped FROM qht_filters'),
		join("\n", ('86|3') x 3), 'and their counts');

	my $delete_one = 'DELETE FROM %1$s WHERE ctid = (SELECT max(ctid) FROM %1$s WHERE id = 100);';
	sql($node, sprintf $delete_one x 2, $_) for qw(plain timed event);
	is(later_keys(), '4-105, 4-105, 4-105', 'and their copies, of which a key outlives two');
	sql($node, sprintf $delete_one, $_) for qw(plain timed event);
	is(later_keys(), join(', ', ('4-99 101-105') x 3), 'but not the third');
}

subtest "format $_" => \&check_format, $_ for 2, 3;

done_testing();
