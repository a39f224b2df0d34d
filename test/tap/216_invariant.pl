# A row is stopped only if the table holds a row with its key.  Four connections take turns at
# random statements and DDL, with rollbacks and crashes, and that is checked after each one.
# QHT_OPERATIONS says how many statements run, and QHT_SEED chooses others.
use strict;
use warnings;

use QhtSession;
use QhtTest;
use Test::More;

my $seed = $ENV{QHT_SEED} // 1;
my $operations = $ENV{QHT_OPERATIONS} // 16000;
my $keys = 48;
my @days = 0 .. 2;

# Only one statement runs at a time, so one that waits for another connection would wait for ever.
my $node = start_node(
	'main',
	conf => q{
wal_level = replica
autovacuum = off
lock_timeout = 1ms
client_min_messages = error
log_min_messages = log
plan_cache_mode = force_generic_plan
jit = off
});
create_unannounced($node);
sql(
	$node, q{
	CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    NEW.id := NEW.id + 1;
	    RETURN CASE WHEN NEW.fate = 'renumber' THEN NEW END;
	END $$});

# The errors that the statements may meet: a lock that another connection holds, a row that the
# snapshot cannot see, and a "ref" that is taken.
my %may_fail_with = map { $_ => 1 } qw(55P03 40001 23505);

my ($round, $holds_key, $observer, @connections, @history, %count);

# Their parameters are a key, another key, a day and a ref.
my $row = 'INSERT INTO t (id, day, ref) VALUES ($1, $3, $4)';
my $one_row = '(tableoid, ctid) = (SELECT tableoid, ctid FROM t WHERE id = $1 LIMIT 1)';
my @changes = (
	('DELETE FROM t WHERE id = $1') x 6,
	"DELETE FROM t WHERE $one_row",
	'DELETE FROM t1 WHERE id BETWEEN $1 AND $1 + 8',
	'UPDATE t SET id = $2 WHERE id = $1',
	'UPDATE t SET day = $3, ref = NULL WHERE id = $1',
	"UPDATE t SET id = \$2, day = \$3, ref = NULL WHERE $one_row",
	"UPDATE t2 SET id = id % $keys + 1 WHERE id BETWEEN \$1 AND \$1 + 4",
	'UPDATE t SET live = NOT live WHERE id = $1',
	$row,
	"$row ON CONFLICT DO NOTHING",
	"$row ON CONFLICT (day, ref) DO UPDATE SET id = CASE \$2 % 3 WHEN 0 THEN \$1 WHEN 1 THEN \$2 ELSE t.id END",
	q{INSERT INTO t (id, day, fate) VALUES ($1, 0, CASE WHEN $4 < 2 THEN 'skip' ELSE 'renumber' END)},
	'INSERT INTO t (id, day) VALUES ($1, $3), ($2, $3), ($1, 0)',
	'WITH gone AS (DELETE FROM t WHERE id = $1 RETURNING *) INSERT INTO t TABLE gone');

sub connect_all
{
	$holds_key = $round->{predicate} // 'true';
	$observer = QhtSession->new($node);
	@connections = map { { number => $_, session => QhtSession->new($node), depth => 0 } } 0 .. 3;

	# Both parts of "offer" have one snapshot, and nobody commits while it runs.
	$_->{session}->sql(
		qq{
		PREPARE offer(int, int) AS
		    WITH new AS (INSERT INTO t (id, day) VALUES (\$1, \$2) RETURNING again)
		    SELECT EXISTS (SELECT FROM new WHERE again IS NOT TRUE),
		           EXISTS (SELECT FROM t WHERE id = \$1 AND $holds_key);
		PREPARE keys_without_rows AS
		    SELECT k FROM generate_series(1, $keys) k
		    WHERE k NOT IN (SELECT id FROM t WHERE $holds_key) AND qht_peek('t_qht', k);}
		  . join ';', map { "PREPARE change$_(int, int, int, int) AS $changes[$_]" } 0 .. $#changes)
	  for @connections;
}

# Only one partition has a trigger that fires after the filter's, since that takes another path.
sub create_partition
{
	my ($day) = @_;

	return join '\;', "CREATE TABLE t$day PARTITION OF t FOR VALUES IN ($day)",
	  $day == 0
	  ? 'CREATE TRIGGER zzz BEFORE INSERT ON t0 FOR EACH ROW WHEN (NEW.fate IS NOT NULL)
	     EXECUTE FUNCTION meddle()'
	  : ();
}

sub key { return 1 + int rand $keys; }

sub random_change
{
	return sprintf 'EXECUTE change%d(%d, %d, %d, %d)', rand @changes, key(), key(), pick(@days), rand 4;
}

# Each of these leaves the table with the partitions and triggers that it had.  The parts are sent
# together, so they succeed or fail together.
sub random_ddl
{
	my ($key, $day) = (key(), pick(@days));
	my $create = create_partition($day);
	my $detach = "ALTER TABLE t DETACH PARTITION t$day";
	my $attach = "ALTER TABLE t ATTACH PARTITION t$day FOR VALUES IN ($day)";
	my $table = pick('t', "t$day");
	my $resize = "SELECT qht_resize('t_qht'::regclass, least(capacity + 1, greatest(capacity, 5000)))
	              FROM qht_filter_info('t_qht')";

	return join '\;', @{
		pick(
			["TRUNCATE $table"],
			["TRUNCATE t$day"],
			[ "DROP TABLE t$day", $create ],
			[ 'CREATE SCHEMA old', "ALTER TABLE t$day SET SCHEMA old", 'DROP SCHEMA old CASCADE', $create ],
			[ $detach, "UPDATE t$day SET id = id % $keys + 1", $attach ],
			[
				$detach, "ALTER TABLE t$day RENAME TO old",
				$create, 'INSERT INTO t TABLE old',
				'DROP TABLE old'
			],
			[ "CALL unannounced('DROP TABLE t$day')", $create ],
			[
				"ALTER TABLE $table DISABLE TRIGGER ALL",
				"DELETE FROM t$day WHERE id > $key",
				"ALTER TABLE $table ENABLE TRIGGER ALL"
			],

			# These two would move a filter to format 2.
			$round->{format} ? () : ((["SELECT qht_rebuild('t_qht')"]) x 4, [$resize]),

			# Other keys fill the pages, and are then swept out or evicted.
			(["SELECT count(qht_seen('t_qht', -k)) FROM generate_series($key * 300, $key * 300 + 299) k"]) x 2)
	};
}

sub fault
{
	my ($what) = @_;

	die join "\n", $what, 'after these statements:',
	  (map { s/EXECUTE change(\d+)/$changes[$1] /r } @history), '';
}

sub run
{
	my ($connection, $sql) = @_;
	my $answer = $connection->{session}->ask($sql);
	my $error = $answer->{error};

	$count{operations}++;
	push @history, "$connection->{number}: $sql" . ($error ? " -- $error" : '');
	shift @history if @history > 40;
	if ($error)
	{
		fault($answer->{messages}) unless $may_fail_with{$error};
		$count{errors}++;
		end_transaction($connection, pick('ROLLBACK', 'ROLLBACK TO')) if $connection->{depth};
	}
	return $error ? undef : $answer->{rows};
}

sub end_transaction
{
	my ($connection, $how) = @_;
	my $savepoint = $connection->{depth} - 1;

	return run($connection, "ROLLBACK TO s$savepoint") if $how eq 'ROLLBACK TO' && $savepoint > 0;
	$connection->{depth} = 0;
	return run($connection, $how =~ s/ TO$//r);
}

sub has_old_snapshot { return $_[0]{depth} && $_[0]{has_snapshot}; }

# An old snapshot does not show what the table holds now, and an exact filter may hold any key.
# "offer" checks those too.
sub check_keys
{
	my ($connection) = @_;

	return if has_old_snapshot($connection) || $round->{exact};
	my $answer = $connection->{session}->ask('EXECUTE keys_without_rows');
	if (($answer->{error} // '') eq '55P03')
	{
		return $connection->{depth} ? end_transaction($connection, 'ROLLBACK') : ();
	}
	fault($answer->{messages}) if $answer->{error};
	fault("the filter holds $answer->{rows}, and the table does not") if $answer->{rows} ne '';
	$count{checks}++;
}

sub offer
{
	my ($connection) = @_;
	my $key = key();
	my $stored_and_held = run($connection, "EXECUTE offer($key, " . pick(@days) . ')') // return;

	# The row may be too new for the snapshot.  The observer has no answer if the table is locked.
	if ($stored_and_held eq 'f|f')
	{
		fault('a row was stopped, and the table lacks its key')
		  if !has_old_snapshot($connection)
		  || $observer->ask("SELECT $key IN (SELECT id FROM t WHERE $holds_key)")->{rows} eq 'f';
	}
	$count{stopped}++ if $stored_and_held eq 'f|t';
	$count{missed}++ if $stored_and_held eq 't|t';
}

sub boundary
{
	my ($connection) = @_;
	my $sql = random_boundary(\$connection->{depth});

	if ($sql eq 'BEGIN')
	{
		$sql = pick(
			('BEGIN') x 12,
			'BEGIN ISOLATION LEVEL REPEATABLE READ',
			'BEGIN ISOLATION LEVEL REPEATABLE READ',
			'BEGIN; SET LOCAL session_replication_role = replica',
			'BEGIN; SET LOCAL qht.bypass = on');
		$connection->{has_snapshot} = $sql =~ /REPEATABLE/;
	}
	$sql = "PREPARE TRANSACTION 'p'; " . pick('COMMIT', 'ROLLBACK') . " PREPARED 'p'"
	  if $sql eq 'COMMIT' && rand() < 0.1;
	run($connection, $sql);
}

sub end_others
{
	my ($connection) = @_;

	end_transaction($_, pick('COMMIT', 'ROLLBACK'))
	  for grep { $_ != $connection && $_->{depth} } @connections;
}

sub step
{
	my ($connection, $dice) = (pick(@connections), rand);

	if ($dice < 0.35)
	{
		offer($connection);
	}
	elsif ($dice < 0.75)
	{
		run($connection, random_change());
	}
	elsif ($dice < 0.985)
	{
		boundary($connection);
	}
	elsif ($dice < 0.997 || $connection->{depth})
	{
		end_others($connection) if rand() < 0.8;
		$count{ddl}++ if defined run($connection, random_ddl());

		# Until this transaction ends, the others could only wait.
		for (1 .. rand 4)
		{
			check_keys($connection);
			rand() < 0.5 ? offer($connection) : run($connection, random_change());
		}
		check_keys($connection);
		boundary($connection) while $connection->{depth};
	}
	else
	{
		run($connection, pick('VACUUM t', 'VACUUM FREEZE t_qht', 'VACUUM FULL t1', 'CHECKPOINT'));
	}
	check_keys($connection);
}

# Returns what went wrong, or ''.
sub run_round
{
	my ($length) = @_;
	my $crashes = 1 + int($length / 20000);

	return eval {
		for my $crash (1 .. $crashes + 1)
		{
			step() while $count{operations} < $length * $crash / ($crashes + 1);
			last if $crash > $crashes;
			crash($node);
			push @history, 'a crash';
			connect_all();
			check_keys($connections[0]);
		}
		end_others(0);
		'';
	} // $@;
}

my @rounds = (
	{ name => 'the defaults', options => 'capacity => 2000' },
	{ name => 'format 1', options => 'capacity => 2000', format => 1 },
	{ name => 'a small filter', options => 'capacity => 100, keyed => true' },
	{ name => 'within', options => "capacity => 2000, within => '1 day', refresh => true" },
	{ name => 'within, format 1', options => "capacity => 100, within => '1 day'", format => 1 },
	{
		name => 'unlogged, by event time',
		options => "capacity => 2000, within => '1 day', time_column => 'at', unlogged => true"
	},
	{ name => 'a predicate', options => "capacity => 2000, predicate => 'live'", predicate => 'live' },
	{ name => 'exact', options => 'capacity => 2000, exact => true', exact => 1 },
	{ name => 'marks', options => "capacity => 2000, on_duplicate => 'mark', mark_column => 'again'" });

srand $seed;
for (@rounds)
{
	$round = $_;
	my $name = $round->{name};

	@connections = @history = ();
	%count = map { $_ => 0 } qw(operations checks ddl errors stopped missed);
	sql(
		$node, qq{
		SET lock_timeout = 0;
		DROP TABLE IF EXISTS t;
		CREATE TABLE t (id int, day int, ref int, fate text, live boolean DEFAULT true,
		                again boolean, at timestamptz DEFAULT now(), UNIQUE (day, ref))
		    PARTITION BY LIST (day);
		CREATE INDEX ON t (id);}
		  . join('', map { create_partition($_) . ';' } @days)
		  . "SELECT qht_attach('t', '{id}', $round->{options});"
		  . in_format($round->{format} // 2, 't_qht'));
	connect_all();

	is(run_round($operations / @rounds), '', "$name: no key was without its row (seed $seed)")
	  or next;
	note join ', ', map { "$count{$_} $_" } sort keys %count;

	# The filter may forget when it is in doubt, but a filter that always did would pass too.
	# One of format 1 is never rebuilt here, and so lacks more keys.
	cmp_ok(
		$count{stopped} / ($count{stopped} + $count{missed}),
		'>', $round->{format} ? 0.3 : 0.6,
		"$name: duplicates were stopped all the same");
	next if $round->{exact};
	$connections[0]{session}->sql("DELETE FROM t WHERE id = 1; SELECT qht_seen('t_qht', 1)");
	like(eval { check_keys($connections[0]) } // $@,
		qr/^the filter holds 1,/, "$name: a key without a row would have been noticed");
}

done_testing();
