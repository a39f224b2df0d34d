# A row is stopped only if the table holds a row with its key.  Four connections take turns at
# random statements and DDL, with failures, rollbacks, crashes and restores.  Any use of the filter
# may mend it, and so hide a fault.  Steps therefore often follow each other with no write or check.
# QHT_OPERATIONS says how many statements run, QHT_SEED chooses others, and QHT_CASES names the
# one round to run.
use strict;
use warnings;

use List::Util qw(shuffle tail);
use PostgreSQL::Test::Utils;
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
shared_buffers = 32MB
});
create_unannounced($node);
sql(
	$node, q{
	CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    NEW.id := NEW.id + 1;
	    RETURN CASE WHEN NEW.fate = 'renumber' THEN NEW END;
	END $$;

	-- An old snapshot can show a row that is gone, whose key another row may hold by now.
	CREATE FUNCTION all_moved(taken bigint, stored bigint) RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
	    ASSERT taken = stored OR current_setting('transaction_isolation') <> 'read committed',
	           format('%s rows were moved, and %s arrived', taken, stored);
	END $$;

	-- Drops one of the table's triggers, or all, and makes them again after the change.
	CREATE PROCEDURE without_triggers(pattern text, change text) LANGUAGE plpgsql AS $$
	DECLARE
	    script text := string_agg(format('DROP TRIGGER %I ON t;', tgname), '' ORDER BY oid) || change ||
	                   string_agg(';' || pg_get_triggerdef(oid), '' ORDER BY oid)
	                   FROM pg_trigger WHERE tgrelid = 't'::regclass AND tgname LIKE pattern;
	BEGIN
	    EXECUTE script;
	END $$;

	-- A trigger that was made or enabled by hand does not fire in the replica role.
	CREATE PROCEDURE fire_always() LANGUAGE plpgsql AS $$
	BEGIN
	    EXECUTE (SELECT coalesce(string_agg(format('ALTER TABLE %s ENABLE ALWAYS TRIGGER %I',
	                                               tgrelid::regclass, tgname), ';'), '')
	             FROM pg_trigger WHERE tgname ~ '^qht_(ins|upd|del|sta)' AND tgenabled = 'O');
	END $$});

# The errors that the statements may meet: a lock that another connection holds, a row that the
# snapshot cannot see, and a "ref" that is taken.
my %may_fail_with = map { $_ => 1 } qw(55P03 40001 23505);

# What makes a command fail: a view on what it drops, a row that does not belong in the partition
# that it attaches, and a later statement.
my %is_made_to_fail = map { $_ => 1 } qw(2BP01 23514 22012);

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
	move_rows('DELETE FROM t WHERE id = $1 RETURNING *'));

# Without their fates, or another trigger might turn them away.
sub move_rows
{
	return "WITH taken AS ($_[0]),
	        stored AS (INSERT INTO t SELECT id, day, ref, NULL, live, again, at FROM taken RETURNING id)
	        SELECT all_moved((SELECT count(*) FROM taken), (SELECT count(*) FROM stored))";
}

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

# Only the first day's tables have a trigger that fires after the filter's, since that takes another path.
sub create_meddler
{
	my ($table) = @_;

	return if $table !~ /0$/;
	return "CREATE TRIGGER zzz BEFORE INSERT ON $table FOR EACH ROW WHEN (NEW.fate IS NOT NULL)
	        EXECUTE FUNCTION meddle()";
}

sub create_partition
{
	my ($day) = @_;

	return "CREATE TABLE t$day PARTITION OF t FOR VALUES IN ($day)", create_meddler("t$day");
}

sub key { return 1 + int rand $keys; }

sub random_change
{
	return sprintf 'EXECUTE change%d(%d, %d, %d, %d)', rand @changes, key(), key(), pick(@days), rand 4;
}

# Takes the rows and the keys out, and puts them back in either order, some of the rows or all.
sub bypassed_copy
{
	my ($key) = @_;

	return (
		'CREATE TABLE copied_rows AS TABLE t',
		'CREATE TABLE copied_keys AS TABLE t_qht',
		pick('DELETE FROM t', 'TRUNCATE t0, t1, t2'),
		'SET LOCAL qht.bypass = on',
		shuffle(
			'INSERT INTO t SELECT * FROM copied_rows WHERE id > ' . pick(0, $key),
			$round->{format} ? () : 'INSERT INTO t_qht TABLE copied_keys'),
		'SET LOCAL qht.bypass = off',
		'DROP TABLE copied_rows, copied_keys');
}

# A command, and a first attempt at it that fails.  Each leaves the table with the partitions and
# triggers that it had.  The parts are sent together, so they succeed or fail together.
sub random_ddl
{
	my ($key, $day) = (key(), pick(@days));
	my @create = create_partition($day);
	my $detach = "ALTER TABLE t DETACH PARTITION t$day";
	my $attach = "ALTER TABLE t ATTACH PARTITION t$day FOR VALUES IN ($day)";
	my $table = pick('t', "t$day");
	my $delete = "DELETE FROM t$day WHERE id > $key";
	my $trigger = pick(qw(% % qht_deleted qht_updated qht_inserted qht_statement));
	my @fire_always = $round->{no_events} && rand() < 0.9 ? 'CALL fire_always()' : ();
	my $resize = "SELECT qht_resize('t_qht'::regclass, least(capacity + 1, greatest(capacity, 5000)))
	              FROM qht_filter_info('t_qht')";
	my @swap = (
		$detach,
		"ALTER TABLE t$day RENAME TO old",
		"ALTER TABLE spare$day RENAME TO t$day",
		"ALTER TABLE old RENAME TO spare$day",
		$delete,
		"INSERT INTO t$day (id, day) VALUES ($key, $day)");

	my @parts = @{
		pick(
			["TRUNCATE $table"],
			["TRUNCATE t$day"],
			[ "DROP TABLE t$day", @create ],
			[ 'CREATE SCHEMA old', "ALTER TABLE t$day SET SCHEMA old", 'DROP SCHEMA old CASCADE', @create ],
			[ $detach, "UPDATE t$day SET id = id % $keys + 1", $attach ],
			([ @swap, $attach ]) x 2,
			[ "ALTER TABLE $table DISABLE TRIGGER ALL", $delete, "ALTER TABLE $table ENABLE TRIGGER ALL", @fire_always ],
			[ "CALL without_triggers('$trigger', '" . pick($delete, 'TRUNCATE t') . "')", @fire_always ],
			[ bypassed_copy($key) ],

			# Only an event trigger can tell that rows come from a partition, or that keys have changed.
			$round->{no_events}
			? [ $detach, "ALTER TABLE t$day RENAME TO old", @create, 'INSERT INTO t TABLE old', 'DROP TABLE old' ]
			: ( [ $detach, "ALTER TABLE t$day RENAME TO old", @create, move_rows('TABLE old'), 'DROP TABLE old' ],
				[ "CALL unannounced('DROP TABLE t$day')", @create ],
				[ 'ALTER TABLE t ALTER id TYPE int USING ' . pick('id', "id % $keys + 1") ]),

			# These two would convert a filter of an old format.
			$round->{format} ? () : ((["SELECT qht_rebuild('t_qht')"]) x 3, [$resize]),

			# Other keys fill the pages, and are then evicted.
			["SELECT count(qht_seen('t_qht', -k)) FROM generate_series($key * 300, $key * 300 + 299) k"])
	};
	my @attempt =
	    $parts[0] =~ /^DROP TABLE/ ? ("CREATE VIEW uses AS TABLE t$day", @parts)
	  : $parts[-1] eq $attach      ? (@parts[ 0 .. $#parts - 1 ], "INSERT INTO t$day (day) VALUES (9)", $attach)
	  :                              (@parts, 'SELECT 1 / 0');

	return map { join '\;', @$_ } \@parts, \@attempt;
}

sub random_vacuum
{
	return pick(
		'VACUUM t', 'VACUUM t', 'VACUUM FULL t', 'VACUUM FULL t1', 'VACUUM FULL t_qht',
		'VACUUM FREEZE t_qht', 'VACUUM FREEZE t, t_qht, pg_trigger, pg_inherits',
		'VACUUM FULL pg_trigger', 'CHECKPOINT');
}

sub fault
{
	my ($what) = @_;
	my @statements = map { s/EXECUTE change(\d+)/$changes[$1] /r =~ s/\s+/ /gr } @history;

	note join "\n", @statements;
	die join "\n", $what, 'after these statements, and more that are in the log:', tail(20, @statements), '';
}

sub run
{
	my ($connection, $sql, $must_fail) = @_;
	my $answer = $connection->{session}->ask($sql);
	my $error = $answer->{error};

	$count{operations}++;
	push @history, "$connection->{number}: $sql" . ($error ? " -- $error" : '');
	shift @history if @history > 5000;
	fault('a command that was made to fail did not') if $must_fail && !$error;
	if ($error)
	{
		fault($answer->{messages}) unless $may_fail_with{$error} || $must_fail && $is_made_to_fail{$error};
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

# A command may first fail or be rolled back, and a VACUUM may come before it is tried again.
sub ddl
{
	my ($connection, $dice) = (@_, rand);
	my ($command, $attempt) = random_ddl();

	if ($dice < 0.4)
	{
		$dice < 0.25
		  ? run($connection, $attempt, 'must fail')
		  : run($connection,
			$connection->{depth}
			? "SAVEPOINT attempt\\;$command\\;ROLLBACK TO attempt"
			: "BEGIN\\;$command; ROLLBACK");
		run($connection, random_vacuum()) if !$connection->{depth} && rand() < 0.3;
		check_keys($connection) if rand() < 0.2;
		$count{retries}++;
	}
	$count{ddl}++ if defined run($connection, $command);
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
	elsif ($dice < 0.987)
	{
		boundary($connection);
	}
	elsif ($dice < 0.998 || $connection->{depth})
	{
		end_others($connection) if rand() < 0.9;
		ddl($connection) for 0 .. pick(0, 0, 1, 2);

		# Until this transaction ends, the others could only wait.
		for (1 .. rand 4)
		{
			check_keys($connection) if rand() < 0.5;
			rand() < 0.5 ? offer($connection) : run($connection, random_change());
		}
		boundary($connection) while $connection->{depth};
		check_keys(pick(@connections)) if rand() < 0.5;
	}
	else
	{
		run($connection, random_vacuum());
	}
	check_keys($connection) if rand() < 0.25;
}

sub drop_tables
{
	return 'SET lock_timeout = 0; DROP TABLE IF EXISTS t, spare0, spare1, spare2; DROP TABLE IF EXISTS t_qht;';
}

# The tables are dropped, and restored from a dump.  The keys, each table's rows and the triggers
# come in any order, and now and then one table's data is left out.
sub dump_and_restore
{
	my ($dump) = run_command([ 'pg_dump', '--table=t*', '--table=spare*', $node->connstr('postgres') ]);
	my ($tables, $data, $triggers) = $dump =~ /\A(.*?)^(COPY .*^\\\.\n)(.*)\z/ms or die 'pg_dump failed';
	my @parts = shuffle $data =~ /^(COPY .*?^\\\.\n)/msg;

	pop @parts if rand() < 0.3;
	splice @parts, pick(0, rand @parts, scalar @parts), 0, $triggers;
	push @history, 'a restore of ' . join ', ', map { /\ACOPY public\.(\w+)/ ? $1 : 'the triggers' } @parts;
	sql($node, join "\n", drop_tables(), $tables, @parts);
	$count{restores}++;
}

# Returns what went wrong, or ''.
sub run_round
{
	my ($length) = @_;
	my $stages = 4 + int($length / 5000);

	return eval {
		for my $stage (1 .. $stages)
		{
			step() while $count{operations} < $length * $stage / $stages;
			if ($stage % 4 == 2)
			{
				crash($node);
				push @history, 'a crash';
				connect_all();
			}
			else
			{
				end_others(0);
				dump_and_restore() if $stage < $stages && !$round->{format};

				# There is no autovacuum, and the catalogs would swell.
				sql($node, 'SET lock_timeout = 0; VACUUM') if $stage % 4 == 0;
			}
			check_keys($connections[0]) if rand() < 0.5;
		}
		end_others(0);
		check_keys($connections[0]);
		'';
	} // $@;
}

my @rounds = (
	{ name => 'the defaults', options => 'capacity => 2000' },
	{ name => 'format 1', options => 'capacity => 2000', format => 1 },
	{ name => 'a small filter', options => 'capacity => 100, keyed => true' },
	{ name => 'within', options => "capacity => 2000, within => '1 day', refresh => true" },
	{ name => 'within, format 2', options => "capacity => 100, within => '1 day'", format => 2 },
	{
		name => 'unlogged, by event time',
		options => "capacity => 2000, within => '1 day', time_column => 'at', unlogged => true"
	},
	{ name => 'a predicate', options => "capacity => 2000, predicate => 'live'", predicate => 'live' },
	{ name => 'exact', options => 'capacity => 2000, exact => true', exact => 1 },
	{ name => 'marks', options => "capacity => 2000, on_duplicate => 'mark', mark_column => 'again'" },
	{ name => 'no event triggers', options => 'capacity => 2000', no_events => 1 },
	{
		name => 'no event triggers, within',
		options => "capacity => 2000, within => '1 day', backfill_time => 'at'",
		no_events => 1
	});

sub switch_event_triggers
{
	return "SELECT format('ALTER EVENT TRIGGER %I $_[0]', evtname) FROM pg_event_trigger \\gexec\n";
}

for my $number (0 .. $#rounds)
{
	$round = $rounds[$number];
	my $name = $round->{name};

	next if $name ne ($ENV{QHT_CASES} // $name);

	# A round's statements do not depend on how the rounds before it went.
	srand $seed * @rounds + $number;
	@connections = @history = ();
	%count = map { $_ => 0 } qw(operations checks ddl retries restores errors stopped missed);
	sql(
		$node,
		switch_event_triggers('ENABLE ALWAYS') . drop_tables() . q{
		CREATE TABLE t (id int, day int, ref int, fate text, live boolean DEFAULT true,
		                again boolean, at timestamptz DEFAULT now(), UNIQUE (day, ref))
		    PARTITION BY LIST (day);
		CREATE INDEX ON t (id);}
		  . join(';',
			(map { create_partition($_) } @days),
			(map { ("CREATE TABLE spare$_ (LIKE t INCLUDING ALL)", create_meddler("spare$_")) } @days),
			"SELECT qht_attach('t', '{id}', $round->{options});")
		  . ($round->{format} ? in_format($round->{format}, 't_qht') : '')
		  . ($round->{no_events} ? switch_event_triggers('DISABLE') : ''));
	connect_all();

	is(run_round($operations / @rounds), '', "$name: no key was without its row (seed $seed)")
	  or next;
	note join ', ', map { "$count{$_} $_" } sort keys %count;

	# The filter may forget when it is in doubt, but a filter that always did would pass too.
	# One of an old format is never rebuilt here, and so lacks more keys.
	cmp_ok(
		$count{stopped} / ($count{stopped} + $count{missed}),
		'>', $round->{format} ? 0.3 : 0.6,
		"$name: duplicates were stopped all the same");
	next if $round->{exact};
	@history = ();
	$connections[0]{session}->sql("DELETE FROM t WHERE id = 1; SELECT qht_seen('t_qht', 1)");
	like(eval { check_keys($connections[0]) } // $@,
		qr/^the filter holds 1,/, "$name: a key without a row would have been noticed");
}

done_testing();
