# Random statements, in nested savepoints, against a model in plain SQL.
# QHT_SEED chooses other statements.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $seed = $ENV{QHT_SEED} // 1;
my $node = start_node('main', conf => 'wal_level = replica');
my $keys = 30;

# Each function does one thing to the table t, and by hand to the model.
sql(
	$node, qq{
	CREATE TABLE t (serial int, id int, day int) PARTITION BY LIST (day);
	CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
	CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
	CREATE TABLE model_rows (LIKE t);
	CREATE TABLE model_keys (id int PRIMARY KEY);
	CREATE SEQUENCE serial;

	-- A row that its transaction deleted or moved may come back.  The cases in test/tap/cases say
	-- how often, and here either outcome will do.
	CREATE TABLE model_deleted (id int, deleted_by bigint DEFAULT txid_current());

	CREATE FUNCTION add(key int, day int) RETURNS void LANGUAGE plpgsql AS \$\$
	DECLARE
	    serial int := nextval('serial');
	    known boolean := EXISTS (SELECT FROM model_keys WHERE id = key);
	    may_return boolean := (key, txid_current()) IN (TABLE model_deleted);
	BEGIN
	    INSERT INTO t VALUES (serial, key, day);
	    -- A filter that overflows may let a duplicate in.
	    IF NOT known OR (FOUND AND (may_return OR current_setting('model.overflows')::boolean)) THEN
	        INSERT INTO model_rows VALUES (serial, key, day);
	        -- Coming back does not give a forgotten key a new life.
	        INSERT INTO model_keys SELECT key WHERE NOT may_return OR qht_peek('t_qht', key)
	            ON CONFLICT DO NOTHING;
	    END IF;
	END \$\$;

	CREATE FUNCTION remove(key int) RETURNS void LANGUAGE plpgsql AS \$\$
	BEGIN
	    INSERT INTO model_deleted SELECT id FROM t WHERE id = key;
	    DELETE FROM t WHERE id = key;
	    DELETE FROM model_rows WHERE id = key;
	    IF FOUND AND current_setting('model.forgets')::boolean THEN
	        DELETE FROM model_keys WHERE id = key;
	    END IF;
	END \$\$;

	CREATE FUNCTION change(key int, new_key int, new_day int) RETURNS void LANGUAGE plpgsql AS \$\$
	BEGIN
	    -- No promise says whether a row that only moves brings a forgotten key back.
	    IF key = new_key AND NOT EXISTS (SELECT FROM model_keys WHERE id = key) THEN
	        RETURN;
	    END IF;
	    INSERT INTO model_deleted SELECT id FROM t WHERE id = key AND day <> new_day;
	    UPDATE t SET id = new_key, day = new_day WHERE id = key;
	    UPDATE model_rows SET id = new_key, day = new_day WHERE id = key;
	    IF FOUND THEN
	        DELETE FROM model_keys WHERE id = key AND current_setting('model.forgets')::boolean;
	        INSERT INTO model_keys VALUES (new_key) ON CONFLICT DO NOTHING;
	    END IF;
	END \$\$;

	CREATE FUNCTION forget(key int) RETURNS void LANGUAGE plpgsql AS \$\$
	BEGIN
	    PERFORM qht_forget('t_qht', key);
	    DELETE FROM model_keys WHERE id = key;
	END \$\$;

	CREATE FUNCTION flood(size int) RETURNS void LANGUAGE plpgsql AS \$\$
	BEGIN
	    PERFORM qht_seen('t_qht', -nextval('serial')) FROM generate_series(1, size);
	END \$\$;

	CREATE FUNCTION compare(step int) RETURNS void LANGUAGE plpgsql AS \$\$
	DECLARE
	    held int[] := ARRAY(SELECT k FROM generate_series(1, $keys) k WHERE qht_peek('t_qht', k));
	    known int[] := ARRAY(SELECT id FROM model_keys ORDER BY id);
	BEGIN
	    ASSERT ARRAY(SELECT t::text FROM t ORDER BY serial)
	         = ARRAY(SELECT m::text FROM model_rows m ORDER BY serial),
	        format('step %s: the rows differ', step);
	    ASSERT held = known OR (held <@ known AND current_setting('model.overflows')::boolean),
	        format('step %s: the filter holds %s, the model %s', step, held, known);
	END \$\$});

sub random_change
{
	my ($overflows) = @_;
	my ($key, $other) = map { 1 + int rand(pick(3, $keys)) } 1 .. 2;
	my $day = pick(0, 1);

	return 'TRUNCATE t, model_rows, model_keys' if rand() < 0.003;
	return 'SELECT '
	  . pick(
		("add($key, $day)") x 5, ("remove($key)") x 3,
		"change($key, $key, $day)", "change($key, $other, $day)",
		"forget($key)", $overflows ? 'flood(' . int(rand 150) . ')' : ());
}

sub random_script
{
	my ($steps, $overflows) = @_;
	my ($depth, $script) = (0, '');

	for my $step (1 .. $steps)
	{
		my $dice = rand;
		my $statement;

		if ($dice < ($depth ? 0.2 : 0.12))
		{
			$statement = random_boundary(\$depth);
		}
		elsif ($dice < 0.2)
		{
			$statement = pick(('VACUUM FREEZE t_qht') x 3, 'VACUUM t_qht', 'VACUUM FULL t_qht');
		}
		else
		{
			$statement = random_change($overflows);
		}
		$script .= "$statement; SELECT compare($step);\n";
	}
	return $script . ($depth ? "COMMIT;\n" : '');
}

srand $seed;
for my $round (
	[ 'defaults', 'capacity => 20000', 1, 0 ],
	[ 'no forgetting', 'capacity => 20000', 0, 0 ],
	[ 'expiry and refresh', "capacity => 20000, within => '1 day', refresh => true", 1, 0 ],
	[ 'overflowing', 'capacity => 1', 1, 1 ],
	[ 'overflowing with refresh', 'capacity => 1, refresh => true', 1, 1 ],
	[ 'format 2', 'capacity => 20000', 1, 0, 2 ],
	[ 'format 1', 'capacity => 20000', 0, 0, 1 ],
	[ 'format 1, overflowing', 'capacity => 1, refresh => true', 1, 1, 1 ])
{
	my ($name, $options, $forgets, $overflows, $format) = @$round;
	my $mode = "SET model.forgets = $forgets; SET model.overflows = $overflows;\n";

	sql(
		$node, qq{
		TRUNCATE t, model_rows, model_keys, model_deleted;
		SELECT qht_attach('t', '{id}', $options, forget_deleted => $forgets = 1, backfill => false);}
		  . in_format($format // 3, 't_qht'));
	is(sql_error($node, $mode . random_script(1000, $overflows)),
		'', "$name: agrees with the model at each step (seed $seed)");
	crash($node);
	is(sql_error($node, "$mode SELECT compare(0)"), '', "$name: and after a crash");
	sql($node, "SELECT qht_detach('t')");
}

done_testing();
