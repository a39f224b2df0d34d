# Each option of qht_attach against a twin table that has the matching unique index, or against
# exact SQL, under random inserts, updates, deletes and rollbacks.  QHT_SEED chooses others.
use strict;
use warnings;

use QhtSession;
use QhtTest;
use Test::More;

my $seed = $ENV{QHT_SEED} // 1;
my $node = start_node('main', conf => 'autovacuum = off');
my $session = QhtSession->new($node);
my $steps = 600;

$session->sql(
	q{
	CREATE EXTENSION citext;
	CREATE TABLE pattern (
	    a int, b int, word text, name citext, payload jsonb, pending boolean, at timestamptz,
	    total int GENERATED ALWAYS AS (a + b) STORED);
	CREATE TABLE dropped (LIKE pattern);
	CREATE TABLE twin_dropped (LIKE pattern);

	CREATE FUNCTION difference(one regclass, other regclass) RETURNS SETOF text LANGUAGE plpgsql AS $$
	BEGIN
	    RETURN QUERY EXECUTE format(
	        '(SELECT ''extra '' || x::text FROM %1$s x EXCEPT ALL SELECT ''extra '' || x::text FROM %2$s x) UNION ALL
	         (SELECT ''lost '' || x::text FROM %2$s x EXCEPT ALL SELECT ''lost '' || x::text FROM %1$s x)',
	        one, other);
	END $$;

	CREATE FUNCTION delete_both(condition text) RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
	    EXECUTE format('DELETE FROM t WHERE %1$s; DELETE FROM twin WHERE %1$s', condition);
	    PERFORM set_config('test.has_deleted', 'yes', true);
	END $$;

	CREATE FUNCTION has_deleted() RETURNS boolean LANGUAGE sql
	AS $$ SELECT current_setting('test.has_deleted', true) IS NOT DISTINCT FROM 'yes' $$;

	-- A filter never checks an UPDATE, so only those that the index allows are made.  Unlike the
	-- index, it also lets a deleted row come back after an UPDATE has given its key to another.
	CREATE FUNCTION update_both(clauses text) RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
	    IF has_deleted() THEN
	        RETURN;
	    END IF;
	    EXECUTE 'UPDATE twin ' || clauses;
	    EXECUTE 'UPDATE t ' || clauses;
	EXCEPTION WHEN unique_violation THEN
	END $$});

my %values = (
	a => [ 1 .. 6, 'NULL' ],
	b => [ 1, 2, 'NULL' ],
	word => [ (map { "'$_'" } qw(ant Ant ANT bee Bee cat dog), ''), 'NULL' ],
	name => [ (map { "'$_'" } qw(ant Ant ANT bee Bee cat dog), ''), 'NULL' ],
	payload => [ map { "'$_'" } '{"id": 1}', '{"id": "1", "x": 0}', '{"id": 2}', '{"id": 3}', '{}' ],
	pending => [qw(true true false NULL)]);
my @columns = sort keys %values;

sub value_for { return pick(@{ $values{ $_[0] } }); }

sub random_condition
{
	my $column = pick(@_);

	return "$column IS NOT DISTINCT FROM " . value_for($column);
}

sub make_tables
{
	$session->sql(
		q{
		DROP TABLE IF EXISTS t, twin;
		TRUNCATE dropped, twin_dropped;
		CREATE TABLE t (LIKE pattern INCLUDING GENERATED);
		CREATE TABLE twin (LIKE pattern INCLUDING GENERATED)});
}

# Runs the changes that a function makes up, among savepoints and rollbacks.  Returns the first
# difference between the tables, or ''.
sub first_difference
{
	my ($random_change, $also) = @_;
	my $depth = 0;

	for my $step (1 .. $steps)
	{
		my $sql = rand() < 0.2 ? random_boundary(\$depth) : $random_change->();
		my $difference = $session->sql("$sql; SELECT difference('t', 'twin'); " . ($also // ''));

		next if $difference eq '';
		$session->sql('ROLLBACK');
		return "step $step, $sql: $difference";
	}
	$session->sql('COMMIT');
	return '';
}

sub was_exercised
{
	my ($name) = @_;

	return is(
		$session->sql('SELECT bool_and(stopped >= 10 AND let_through >= 10) FROM qht_filters'),
		't', "$name: rows were stopped, and others let through");
}

sub agrees_with_index
{
	my ($name, %case) = @_;
	my @used = @{ $case{columns} // \@columns };
	my $list = join ', ', @used;

	make_tables();
	$session->sql($case{setup}) if $case{setup};
	$session->sql("SELECT qht_attach('t', $_, capacity => 5000)") for @{ $case{filters} };
	$session->sql("CREATE UNIQUE INDEX ON twin $_") for @{ $case{indexes} };

	my $random_change = sub {
		my ($dice, $column, $where) = (rand, pick(@used), random_condition(@used));

		return "SELECT delete_both(\$\$$where\$\$)" if $dice < 0.15;
		return "SELECT update_both(\$\$SET $column = ${\ value_for($column)} WHERE $where\$\$)"
		  if $dice < 0.4;

		my @rows = map { '(' . join(', ', map { value_for($_) } @used) . ')' } 0 .. rand 3;
		return join ';', "INSERT INTO t ($list) VALUES " . join(', ', @rows), map {
			"DO \$\$ BEGIN INSERT INTO twin ($list) VALUES $_;
			 EXCEPTION WHEN unique_violation THEN INSERT INTO twin_dropped ($list) VALUES $_; END \$\$"
		} @rows;
	};
	is(first_difference($random_change, $case{also}), '', "$name agrees with the index (seed $seed)");
	was_exercised($name);
}

srand $seed;
agrees_with_index(
	'a key of expressions',
	columns => [qw(word payload)],
	filters => [q{ARRAY['(lower(word))', '(payload->>''id'')']}],
	indexes => [q{(lower(word), (payload->>'id'))}]);
agrees_with_index(
	'a generated column',
	columns => [qw(a b)],
	filters => [q{'{total}'}],
	indexes => ['(total)']);
agrees_with_index(
	'citext',
	columns => [qw(name b)],
	filters => [q{'{name}'}],
	indexes => ['(name)']);
agrees_with_index(
	'a key of all columns',
	columns => [qw(a b)],
	setup => join(';',
		map { "ALTER TABLE $_ DROP word, DROP name, DROP payload, DROP pending, DROP at" } qw(t twin)),
	filters => [q{'{*}'}],
	indexes => ['(a, b, total)']);
agrees_with_index(
	'predicate',
	columns => [qw(a b pending)],
	filters => [q{'{a}', predicate => 'pending AND b > 0'}],
	indexes => ['(a) WHERE pending AND b > 0']);

# Before PostgreSQL 15, an index cannot say NULLS NOT DISTINCT.
agrees_with_index(
	'nulls_distinct',
	columns => [qw(b word)],
	filters => [q{'{b,word}', nulls_distinct => false}],
	indexes => ['((ARRAY[b]), (ARRAY[word]))']);
agrees_with_index(
	'several filters',
	columns => [qw(a word pending)],
	filters => [ q{'{a}', name => 'by_a'}, q{'{word}', predicate => 'pending', name => 'by_word'} ],
	indexes => [ '(a)', '(word) WHERE pending' ]);
agrees_with_index(
	'divert_to',
	columns => [qw(a word)],
	filters => [q{'{a}', on_duplicate => 'divert', divert_to => 'dropped'}],
	indexes => ['(a)'],
	also => "SELECT difference('dropped', 'twin_dropped')");
agrees_with_index(
	'exact',
	columns => [qw(a word)],
	setup => 'CREATE INDEX ON t (a, lower(word))',
	filters => [q{'{a,(lower(word))}', exact => true}],
	indexes => ['(a, lower(word))']);
agrees_with_index(
	'unlogged',
	columns => [qw(a word)],
	filters => [q{'{a}', unlogged => true}],
	indexes => ['(a)']);

# No index can say "within".  Events come on the hour, so none is near the end of a window.
my $within = "interval '5.5 hours'";
my $start = "timestamptz '2001-01-01'";

sub attach_by_time
{
	make_tables();
	$session->sql("SELECT qht_attach('t', '{a}', 5000, $within, time_column => 'at')");
}

# The twin takes a duplicate only if the filter let it through, and had an excuse.
sub insert_both
{
	my ($key, $at, $excuse) = @_;

	return "WITH new AS (INSERT INTO t (a, at) VALUES ($key, $at) RETURNING 1)
	        INSERT INTO twin (a, at) SELECT $key, $at
	        WHERE NOT EXISTS (SELECT FROM twin WHERE a = $key AND at > $at - $within AND at < $at + $within)
	           OR (EXISTS (TABLE new) AND $excuse)";
}

my $hour = 0;
attach_by_time();
is( first_difference(
		sub {
			my ($dice, $key) = (rand, value_for('a'));
			my $at = "($start + interval '" . ($hour += pick(0, 0, 1)) . " hours')";

			return "SELECT delete_both('a = $key')" if $dice < 0.1;
			return join ';', map { "UPDATE $_ SET b = $hour WHERE a = $key" } qw(t twin) if $dice < 0.2;

			# Each row that the transaction has deleted may come back, whatever its time.
			return insert_both($key, $at, 'has_deleted()');
		}),
	'',
	"time_column agrees with exact SQL on events in order (seed $seed)");
was_exercised('time_column');

# The filter has only a key's latest time, so here it may let a duplicate through.
attach_by_time();
is( first_difference(
		sub {
			my ($dice, $key) = (rand, value_for('a'));
			my $at = "($start + interval '" . (($hour += pick(0, 0, 1)) - int rand 9) . " hours')";
			my $latest = "a = $key AND at = (SELECT max(at) FROM %1\$s WHERE a = $key)";
			my $change =
			    $dice < 0.15 ? "DELETE FROM %1\$s WHERE $latest"
			  : $dice < 0.3 ? "UPDATE %1\$s SET at = $at WHERE $latest"
			  : '';

			return join ';', map { sprintf $change, $_ } qw(t twin) if $change;
			return insert_both($key, $at, 'true');
		}),
	'',
	"time_column stops only duplicates among late, changed and deleted events (seed $seed)");
was_exercised('time_column, out of order');

done_testing();
