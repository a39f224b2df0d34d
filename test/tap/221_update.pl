# on_duplicate => 'update' against a twin table with ON CONFLICT DO UPDATE, from several connections.
# Each transaction writes the table and then the twin, so the twin gets a key's changes in the order
# in which the filter has admitted them.  A row keeps a hash of all its versions, which shows any that
# was lost.  QHT_SEED chooses other statements.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtSession;
use QhtTest;
use Test::More;

my $seed = $ENV{QHT_SEED} // 1;
my $transactions = $ENV{QHT_OPERATIONS} // 150;
my $node = start_node('main', conf => 'autovacuum = off');

sql(
	$node, q{
	CREATE TABLE pattern (id int, part int, v int, at timestamptz, versions int DEFAULT 1, trail text DEFAULT '');
	CREATE TABLE history (LIKE pattern, is_twin boolean);
	CREATE FUNCTION add_version() RETURNS trigger LANGUAGE plpgsql AS $$
	BEGIN
	    NEW.versions := OLD.versions + 1;
	    NEW.trail := md5(OLD.trail || OLD.v);
	    INSERT INTO history SELECT NEW.*, TG_TABLE_NAME = 'twin';
	    RETURN NEW;
	END $$;

	-- A transaction takes its keys in order, so no deadlock is to be expected.
	CREATE FUNCTION step(kind int, key int, value int, heeds_time boolean) RETURNS void LANGUAGE plpgsql AS $$
	DECLARE
	    batch pattern[] := array_agg((key + i / 2, (value + i) % 3, value + i,
	                                  to_timestamp((value * (i + 1)) % 1000 * 3600), 1, '')::pattern)
	                       FROM generate_series(0, value % 4) i;
	    one pattern;
	BEGIN
	    IF kind <= 2 THEN
	        DELETE FROM t WHERE id = key;
	        IF FOUND THEN DELETE FROM twin WHERE id = key; END IF;
	    ELSIF kind = 3 THEN
	        UPDATE t SET v = v + 1 WHERE id = key;
	        IF FOUND THEN UPDATE twin SET v = v + 1 WHERE id = key; END IF;
	    ELSE
	        INSERT INTO t SELECT * FROM unnest(batch);
	        FOREACH one IN ARRAY batch LOOP
	            INSERT INTO twin SELECT one.* ON CONFLICT (id)
	            DO UPDATE SET (part, v, at) = (excluded.part, excluded.v, excluded.at)
	            WHERE NOT heeds_time OR twin.at <= excluded.at;
	        END LOOP;
	        IF kind = 4 THEN RAISE SQLSTATE 'QHT00'; END IF;
	    END IF;
	EXCEPTION
	    WHEN SQLSTATE 'QHT00' THEN NULL;
	    WHEN serialization_failure THEN
	        -- A plain UPDATE or DELETE cannot follow a row to another partition.
	        IF kind > 3 AND current_setting('transaction_isolation') = 'read committed' THEN RAISE; END IF;
	END $$});

my $script = PostgreSQL::Test::Utils::tempdir() . '/script';

append_to_file(
	$script, q{
	\set kind random(1, 10)
	\set key random(1, 6)
	\set value random(1, 100000)
	\set ending random(1, 10)
	\if :ending = 1
	BEGIN ISOLATION LEVEL REPEATABLE READ;
	\else
	BEGIN;
	\endif
	SELECT step(:kind, :key, :value, :heeds_time);
	\if :ending = 2
	ROLLBACK;
	\else
	COMMIT;
	\endif
});

my $by_time = q{, within => '1000 days', time_column => 'at'};

for my $variant (
	[ plain => '' ],
	[ plain => ', forget_deleted => false' ],
	[ plain => q{, within => '2 min', refresh => true} ],
	[ plain => $by_time ],
	[ partitioned => '' ],
	[ partitioned => "$by_time, refresh => true" ])
{
	my ($kind, $options) = @$variant;
	my $partitions =
	  'PARTITION BY LIST (part);' . join '', map { "CREATE TABLE t$_ PARTITION OF t FOR VALUES IN ($_);" } 0 .. 2;

	sql($node,
		'CREATE TABLE t (LIKE pattern) ' . ($kind eq 'plain' ? ';' : $partitions) . qq{
		CREATE INDEX ON t (id);
		CREATE TABLE twin (LIKE pattern, PRIMARY KEY (id));
		CREATE TRIGGER version BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION add_version();
		CREATE TRIGGER version BEFORE UPDATE ON twin FOR EACH ROW EXECUTE FUNCTION add_version();
		SELECT qht_attach('t', '{id}', 100000, on_duplicate => 'update' $options)});

	my (undef, $complaints) = run_command(
		[
			qw(pgbench --no-vacuum --client=6), "--transactions=$transactions",
			"--random-seed=$seed", "--file=$script",
			'--define=heeds_time=' . ($options =~ /time_column/ ? 'true' : 'false'),
			$node->connstr('postgres')
		]);

	unlike($complaints, qr/error|warning|fatal/i, "$kind$options: no statement fails");
	is(sql($node, '(TABLE t EXCEPT ALL TABLE twin) UNION ALL (TABLE twin EXCEPT ALL TABLE t)'),
		'', 'the rows are those of the twin');
	is( sql($node, q{
			SELECT count(*) > 50, count(*) FILTER (WHERE surplus <> 0)
			FROM (SELECT sum(CASE WHEN is_twin THEN 1 ELSE -1 END) AS surplus
			      FROM history GROUP BY id, part, v, at, versions, trail) versions}),
		't|0', 'and so was each version on the way');
	sql($node, 'DROP TABLE t, twin; TRUNCATE history');
}

# Some races, in a fixed order.  The first session begins, the second has to wait, and the first ends.
my ($first, $second) = map { QhtSession->new($node) } 1, 2;
my $pid = $second->sql('SELECT pg_backend_pid()');
my $insert = q{INSERT INTO t VALUES (1, 0, 2, '2026-02-01')};

sub race
{
	my ($options, $begin, $waiting, $end) = @_;

	$first->sql(
		qq{DROP TABLE IF EXISTS t; CREATE TABLE t (LIKE pattern); CREATE INDEX ON t (id);
		SELECT qht_attach('t', '{id}', 1000, on_duplicate => 'update' $options);
		INSERT INTO t VALUES (1, 0, 0, '2026-01-01');
		$begin});
	$second->start($waiting);
	wait_until_blocked($node, $pid);
	$first->sql($end);

	my $error = $second->finish->{error};

	return $error // $first->sql('SELECT v FROM t');
}

is(race("$by_time, refresh => true", 'BEGIN; SELECT FROM t FOR UPDATE', $insert, 'DELETE FROM t; COMMIT'),
	2, 'a worker can delete the row that a duplicate waits for, which is then inserted');
is(race('', 'BEGIN; UPDATE t SET id = 2', $insert, 'COMMIT'), '0 2', 'a row that has lost the key is left alone');
is( race('', 'BEGIN; UPDATE t SET v = 1', "BEGIN ISOLATION LEVEL REPEATABLE READ; $insert; COMMIT", 'COMMIT'),
	'40001', 'a change that the snapshot cannot see is a serialization failure');
is( race(', forget_deleted => false',
		'DELETE FROM t; INSERT INTO t VALUES (1); ' x 6 . 'DELETE FROM t; BEGIN; INSERT INTO t VALUES (1)',
		$insert, 'COMMIT'),
	2, 'writers take turns with a key that has outlived many rows');
is( race($by_time, q{DELETE FROM t; BEGIN; INSERT INTO t VALUES (1, 0, 1, '2026-01-02'); DELETE FROM t},
		$insert, q{INSERT INTO t VALUES (1, 0, 1, '2026-01-03'); COMMIT}),
	2, 'and wait for one whose own new key is between two places');

done_testing();
