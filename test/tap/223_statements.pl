# The same random statements on a table with a filter under 'error', and on a twin with a unique
# index.  They must agree, but for the differences that "Statements" in docs/filter-tables.md lists.
# Where the filter may let more through, it must leave the rows of a third table that has neither.
# QHT_SEED chooses other statements.
use strict;
use warnings;

use QhtSession;
use QhtTest;
use Test::More;

my $seed = $ENV{QHT_SEED} // 1;
my $steps = $ENV{QHT_OPERATIONS} // 700;
my $node = start_node('main', conf => 'autovacuum = off');
my $session = QhtSession->new($node);
my @tables = qw(t twin bare);

# With nested loops alone, a MERGE meets its rows in the same order in each table.
$session->sql(
	q{
	SET enable_hashjoin = off;
	SET enable_mergejoin = off;
	SET jit = off;

	CREATE FUNCTION outcome(statement text, name text) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
	    result text;
	BEGIN
	    EXECUTE replace(statement, '@', name);
	    EXECUTE format('SELECT string_agg(x::text, '''' ORDER BY ref) FROM %I x', name) INTO result;
	    RETURN 'rows' || coalesce(result, '');
	EXCEPTION WHEN unique_violation OR cardinality_violation THEN
	    RETURN 'error';
	END $$});

my $has_merge = $session->sql('SHOW server_version_num') >= 150000;

# The key's column, as the statements so far have left it, and whether there is a further one.
my ($key, $type, $has_extra);

sub some_key { return (rand() < 0.05 ? 'NULL' : 1 + int rand 14) . "::$type"; }
sub some_ref { return 1 + int rand 20; }

sub some_rows
{
	return 'VALUES ' . join ', ',
	  map { sprintf '(%d, %s, %s, %d)', some_ref(), some_key(), pick(qw(true true true false)), rand 100 }
	  0 .. rand 3;
}

sub columns { return "(ref, $key, live, note)"; }
sub insert { return 'INSERT INTO @ ' . columns() . ' ' . ($_[0] // some_rows()); }
sub some_condition { return pick("$key = " . some_key(), 'ref % 7 = ' . int rand 7); }
sub ignore { return pick('', ' ON CONFLICT DO NOTHING', ' ON CONFLICT (ref) DO NOTHING'); }
sub remove { return 'DELETE FROM @ WHERE ' . some_condition(); }
sub update { return "UPDATE @ SET $_[0] WHERE " . some_condition(); }
sub key_change { return pick("$key = " . some_key(), 'live = NOT @.live'); }

sub merge
{
	return 'MERGE INTO @ USING (' . some_rows() . ') s ' . columns() . " ON @.ref = s.ref WHEN MATCHED THEN $_[0]
	        WHEN NOT MATCHED THEN INSERT " . columns() . " VALUES (s.ref, s.$key, s.live, s.note)";
}

# Each gives a statement, and then the way in which the filter may differ.  `passes` is for an
# UPDATE of the key, and for a part that may yet free keys.  `stops` is a query that finds a row of
# an upsert whose key another row holds than the one that it updates.
my %kinds = (
	'INSERT' => sub { insert() },
	'DO NOTHING' => sub { insert() . ' ON CONFLICT DO NOTHING' },
	'DO NOTHING with a target' => sub { insert() . ' ON CONFLICT ' . pick('(ref)', 'ON CONSTRAINT @_pkey') . ' DO NOTHING' },
	'DO UPDATE of another column' => sub {
		my $rows = some_rows();

		insert($rows) . ' ON CONFLICT (ref) DO UPDATE SET note = excluded.note' . pick('', ' WHERE @.note < 50'),
		  stops => "SELECT FROM ($rows) s " . columns() . " JOIN twin x USING ($key) WHERE x.ref <> s.ref";
	},
	'DO UPDATE of every column' => sub {
		insert() . " ON CONFLICT (ref) DO UPDATE SET ($key, live, note) = (excluded.$key, excluded.live, excluded.note)";
	},
	'DELETE' => sub { remove() },
	'UPDATE' => sub { update(key_change()), passes => 1 },
	'WITH that inserts' => sub { 'WITH w AS (' . insert() . ignore() . ') ' . insert() . ignore() },
	'WITH that updates another column' => sub { 'WITH w AS (' . update('note = 0') . ') ' . insert() . ignore() },
	'WITH that has run' => sub {
		'WITH w AS (' . pick(remove(), update('live = false')) . ' RETURNING 1) '
		  . insert('SELECT * FROM (' . some_rows() . ') s WHERE (SELECT count(*) FROM w) >= 0') . ignore();
	},
	'WITH that has yet to run' => sub {
		'WITH w AS (' . pick(remove(), update(key_change())) . ') ' . insert() . ignore(), passes => 1;
	},
	'WITH that inserts last' => sub { 'WITH w AS (' . insert() . ignore() . ') ' . remove() },
	$has_merge
	? ( 'MERGE' => sub { merge(pick('DELETE', 'DO NOTHING', 'UPDATE SET note = s.note', 'UPDATE SET live = false')) },
		'MERGE that sets the key' => sub { merge('UPDATE SET ' . key_change()), passes => 1 })
	: ());

sub column_change
{
	my $old = $key;

	return pick(
		sub { ($has_extra = !$has_extra) ? 'ADD extra float8 DEFAULT 1' : 'DROP extra' },
		sub { "RENAME $old TO " . ($key = $old eq 'id' ? 'event' : 'id') },
		sub { "ALTER $key TYPE " . ($type = pick(qw(smallint int bigint numeric text))) . " USING ${key}::$type" },
		sub { "ALTER $key TYPE $type USING (15 - ${key}::int)::$type" },
		sub { 'ALTER note TYPE ' . pick(qw(int bigint)) })->();
}

# Returns how the tables came to differ, or ''.  Counts what each kind of statement has led to.
sub first_difference
{
	my ($outcomes) = @_;

	for my $step (1 .. $steps)
	{
		if (rand() < 0.03)
		{
			my $change = column_change();

			$session->sql("ALTER TABLE $_ $change") for @tables;
			next;
		}

		my $kind = pick('DELETE', sort keys %kinds);
		my ($sql, %may) = $kinds{$kind}->();
		my ($got, $wanted, $unchecked) = split ' ',
		  $session->sql(join '; ', 'BEGIN', map { "SELECT outcome(\$\$$sql\$\$, '$_')" } @tables);
		my $is_listed = $got eq 'error'
		  ? $may{stops} && $session->sql("SELECT EXISTS ($may{stops})") eq 't'
		  : $may{passes} && $got eq $unchecked;

		$session->sql(
			$got eq $wanted && $got ne 'error'
			? 'DELETE FROM bare; INSERT INTO bare TABLE twin; COMMIT'
			: 'ROLLBACK');
		return "step $step, $sql:\nfilter: $got\n index: $wanted" if $got ne $wanted && !$is_listed;
		$outcomes->{$kind}{ $wanted eq $unchecked ? 'no duplicate' : 'duplicate' }++;
	}
	return '';
}

my %outcomes;

for my $layout ([ 'a plain table', 0, 'true' ], [ 'a predicate', 0, 'live' ], [ 'partitions', 1, 'live' ])
{
	my ($name, $is_partitioned, $predicate) = @$layout;
	my $columns = '(ref int PRIMARY KEY, id int, live boolean, note int)';

	srand $seed;
	($key, $type, $has_extra) = ('id', 'int', 0);
	$session->sql(
		"CREATE TABLE t $columns PARTITION BY RANGE (ref);
		 CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (1) TO (11);
		 CREATE TABLE t2 (note int, live boolean, id int, ref int NOT NULL);
		 ALTER TABLE t ATTACH PARTITION t2 DEFAULT") if $is_partitioned;
	$session->sql("CREATE TABLE IF NOT EXISTS $_ $columns") for @tables;
	$session->sql(
		"CREATE UNIQUE INDEX ON twin (id) WHERE $predicate;
		 SELECT qht_attach('t', '{id}', 100000, on_duplicate => 'error', predicate => nullif('$predicate', 'true'))");
	is(first_difference(\%outcomes), '', "$name, seed $seed: the filter agrees with the index");
	$session->sql('DROP TABLE t, twin, bare');
}
is(keys %{ $outcomes{$_} }, 2, "$_ ran with duplicates and without") for grep { $_ ne 'DELETE' } sort keys %kinds;

done_testing();
