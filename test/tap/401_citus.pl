# qht_attach and its kin on the coordinator of a Citus cluster: the options, the
# refusals, restores, and Citus's conversions of a table.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtCitus;
use QhtDocs;
use QhtTest;
use Test::More;

my ($coordinator, @workers) = start_cluster();

sub run { return sql($coordinator, shift) }

sub refused
{
	my ($sql, $message, $name) = @_;

	like(sql_error($coordinator, $sql), qr/ERROR: .*$message.*HINT:/s, $name);
}

# fresh([COLUMNS [, CLAUSES]]): a new table t, distributed by id.
sub fresh
{
	my ($columns, $clauses) = (@_, '', '');

	run(qq{
		DROP TABLE IF EXISTS t;
		CREATE TABLE t (gone int, id bigint $columns) $clauses;
		ALTER TABLE t DROP gone;
		SELECT create_distributed_table('t', 'id')});
}

sub counts { return run('SELECT count(*), count(DISTINCT id) FROM t') }

sub filter_tables
{
	my $count = 0;

	$count += sql($_, "SELECT count(*) FROM pg_class c JOIN pg_am a ON a.oid = relam WHERE amname = 'qht'")
	  for $coordinator, @workers;
	return $count;
}

sub shard_capacities
{
	return run(
		q{SELECT string_agg(DISTINCT result, ' ') FROM run_command_on_shards('t',
		      'SELECT capacity FROM qht_filter_info(qht_shard_filter(%L))')});
}

check_examples($coordinator->connstr('postgres'), examples('docs/several-servers.md', 'with Citus'));

subtest 'aggregates' => sub {
	my $merged = 'SELECT qht_merge_agg(qht_new(5000) || event_id) AS seen FROM events';

	like(run("EXPLAIN (VERBOSE) $merged"), qr/Query: SELECT worker_partial_agg/, 'each shard merges its keys');
	is( ranges(
			$coordinator,
			"WITH m AS MATERIALIZED ($merged) SELECT k FROM m, generate_series(0::bigint, 3000) k WHERE seen @> k"),
		'0-999', 'the result holds just the keys');
	is(run("SELECT seen @> 3::bigint, seen @> 4::bigint FROM ($merged WHERE event_id = 3) m"),
		't|f', 'shards without rows do no harm');
	run(q{ALTER TABLE events ADD one qht;
		  UPDATE events SET one = qht_new(5000) || event_id WHERE event_id < 30});
	is( ranges(
			$coordinator,
			'SELECT k FROM (SELECT qht_merge_agg(one) FROM events) m (seen), generate_series(0::bigint, 99) k
			 WHERE seen @> k'),
		'0-29', 'stored values merge too');
	run('DROP TABLE events');
	is(filter_tables(), 0, 'DROP TABLE leaves no filter');
};

subtest 'ways in' => sub {
	fresh();
	run(q{INSERT INTO t SELECT generate_series(1, 100); SELECT qht_attach('t', '{id}', 8000)});
	is(replay($coordinator, 't', 200), '200|200', 'INSERT ... SELECT, after a backfill');
	is(run('INSERT INTO t VALUES (1), (201), (201) RETURNING id'), 201, 'INSERT ... VALUES');
	is(run("COPY t FROM STDIN;\n1\n202\n202\n\\.\n\\echo :ROW_COUNT"), 3, 'COPY counts the rows sent');
	is(counts(), '202|202', 'and keeps the new ones');
	run('INSERT INTO t SELECT * FROM t; INSERT INTO t SELECT id + 8 FROM t');
	is(counts(), '210|210', 'INSERT ... SELECT, colocated and repartitioned');
	is(replay($workers[0], 't', 220), '220|220', 'through a worker');
	run('BEGIN; INSERT INTO t SELECT generate_series(1, 300); ROLLBACK; DELETE FROM t WHERE id <= 50');
	is(replay($coordinator, 't', 300), '300|300', 'ROLLBACK and DELETE free their keys');
	run('TRUNCATE t');
	is(replay($coordinator, 't', 10), '10|10', 'so does TRUNCATE');
};

subtest 'managing' => sub {
	is(shard_capacities(), 8000 / 4 * 1.5, 'a shard has its share, and slack');
	run("BEGIN; SELECT qht_resize('t', 80000); ROLLBACK");
	is(shard_capacities(), 3000, 'qht_resize rolls back');
	run("SELECT qht_resize(filter, 16000) FROM qht_filters WHERE target = 't'::regclass");
	is(shard_capacities(), 6000, 'qht_resize reaches the shards');
	is(replay($coordinator, 't', 20), '20|20', 'and keeps their keys');
	refused("SELECT qht_resize('t', 100)", 'cannot shrink', 'it does not shrink');

	run("SELECT qht_detach('t')");
	is(filter_tables(), 0, 'qht_detach drops the filters');
	is(replay($coordinator, 't', 20), '40|20', 'and duplicates get in');
	refused("SELECT qht_$_", 'has no filter attached', "qht_$_ needs a filter")
	  for "detach('t')", "rebuild('t')", "resize('t', 5)";

	run("SELECT qht_attach('t', '{id}', 8000, backfill => false)");
	is(run('SELECT keys FROM qht_filters'), 0, 'without a backfill the filters are empty');
	run("SELECT qht_rebuild('t')");
	is(run('SELECT keys > 0, status FROM qht_filters'), 't|ok', 'qht_rebuild fills them');
	is(replay($coordinator, 't', 30), '50|30', 'with the keys of the rows');
	is( run('SELECT bytes FROM qht_filters'),
		run('SELECT 4 * qht_attach_bytes(3000)'), 'qht_filters adds up the shards');

	# These would wait for their own transaction.
	refused("BEGIN; $_; SELECT qht_rebuild('t')", 'in a transaction that has changed it', "qht_rebuild after $_")
	  for 'INSERT INTO t VALUES (31)', 'ANALYZE t';
	is(sql_state($coordinator, "SELECT qht_rebuild('t') FROM generate_series(1, 2)"),
		'00000', 'but not after another');
	is(run('BEGIN; TRUNCATE t; SELECT capacity, keys, status FROM qht_filters; ROLLBACK'),
		'8000||unknown until this transaction ends', 'qht_filters under a lock');

	$workers[1]->stop;
	like(run('SELECT keys, status FROM qht_filters'), qr/^\|shard \d+: failed to connect/,
		'qht_filters names a shard that does not answer');
	refused("SELECT qht_rebuild('t')", 'could not rebuild', 'so does qht_rebuild');
	$workers[1]->start;
};

subtest 'options, through renames and a move' => sub {
	fresh(', mail text, state text, at timestamptz, dup boolean, ref int');
	run(q{
		CREATE INDEX ON t (id, ref);
		SELECT qht_attach('t', ARRAY['id', '(lower(mail))'], 8000, within => '1 day',
		                  time_column => 'at', predicate => $$state NOT LIKE '%d\'$$ || $$ ESCAPE ''$$,
		                  nulls_distinct => false, on_duplicate => 'mark', mark_column => 'dup');
		SELECT qht_attach('t', '{id,ref}', 8000, name => '"By %ref"', exact => true, keyed => true,
		                  on_duplicate => 'error');
		INSERT INTO t VALUES (1, 'A', 'new', '2026-01-01', NULL, 7), (1, NULL, 'new', '2026-01-01', NULL, NULL);
		ALTER TABLE t RENAME mail TO "E mail";
		ALTER TABLE t RENAME at TO sent;
		CREATE SCHEMA elsewhere;
		ALTER TABLE t SET SCHEMA elsewhere;
		ALTER TABLE elsewhere.t RENAME TO u});
	move_shard($coordinator, shard_of($coordinator, 'elsewhere.u', 1), 'block_writes');
	run('ALTER TABLE elsewhere.u SET SCHEMA public; ALTER TABLE u RENAME TO t');
	is( run(q{
			INSERT INTO t VALUES (1, 'a', 'new', '2026-01-01 12:00'), (1, NULL, 'new', '2026-01-01'),
			                     (1, 'a', 'old\', '2026-01-01'), (1, 'a', 'new', '2026-01-03')
			RETURNING dup IS TRUE}),
		"t\nt\nf\nf", 'the expression, NULL, the predicate and the time all count');
	is(sql_state($coordinator, 'INSERT INTO t (id, ref) VALUES (1, 7)'), '23505', 'so does the second filter');
	is( run('SELECT key, time_column, mark_column, exact, status FROM qht_filters ORDER BY exact'),
		qq{{id,"(lower(\\"E mail\\"))"}|sent|dup|f|ok\n{id,ref}|||t|ok},
		'qht_filters has a row for each');
	is(sql_state($coordinator, 'ALTER TABLE t DROP state'), '2BP01', 'what they use cannot be dropped');
	refused("SELECT qht_resize('t', 9000)", 'one of several', 'qht_resize would be ambiguous');
	run(q{SELECT qht_detach('t', '"By %ref"'); INSERT INTO t (id, ref) VALUES (1, 7)});
	is(filter_tables(), 4, 'one can be detached by its name');
	run('ALTER TABLE t DROP state CASCADE');
	is(replay($coordinator, 't', 1), '8|1', 'the other goes with a column that it needs');
	is(filter_tables(), 0, 'and leaves nothing behind');
};

subtest 'updating the original' => sub {
	fresh(', day int, v int, kept int', 'PARTITION BY LIST (day)');
	run(q{
		CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
		CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
		CREATE INDEX ON t (id);
		SELECT qht_attach('t', '{id}', 8000, on_duplicate => 'update', update_columns => '{day,v}');
		INSERT INTO t SELECT k, 1, 0, 0 FROM generate_series(1, 100) k;
		ALTER TABLE t RENAME v TO version});

	my $rows = 'SELECT day, version, kept, count(*) FROM t GROUP BY 1, 2, 3 ORDER BY 1, 2, 3';

	run('INSERT INTO t SELECT k, 2, 1, 1 FROM generate_series(51, 150) k');
	is(run($rows), "1|0|0|50\n2|1|0|50\n2|1|1|50", 'each shard updates its rows, across partitions');
	move_shard($coordinator, shard_of($coordinator, 't', 1), 'block_writes');
	sql($_, 'INSERT INTO t VALUES (1, 2, 2, 2), (2, 2, 2, 2), (3, 2, 2, 2)') for @workers;
	run('BEGIN; INSERT INTO t SELECT id, 1, 9, 9 FROM t; ROLLBACK');
	is(run($rows), "1|0|0|47\n2|1|0|50\n2|1|1|50\n2|2|0|3", 'after a move, through workers, and with a rollback');
	is(run('SELECT update_columns FROM qht_filters'), '{day,version}', 'qht_filters names the columns');
};

subtest 'the type of a key column' => sub {
	my $alter = 'ALTER TABLE t ALTER k TYPE bigint USING k + 1';

	fresh(', k int');
	run(q{SELECT qht_attach('t', '{id,k}', 1000); INSERT INTO t SELECT generate_series(1, 50), 1});
	is(sql_state($coordinator, $alter), '0A000', 'cannot be changed under the marker');
	run(qq{BEGIN; SELECT qht_detach('t'); $alter; SELECT qht_attach('t', '{id,k}', 1000); COMMIT;
		INSERT INTO t SELECT id, k FROM generate_series(1, 50) id, generate_series(1, 2) k});
	is(run('SELECT k, count(*) FROM t GROUP BY k ORDER BY k'),
		"1|50\n2|50", 'but can between qht_detach and qht_attach');
};

subtest 'partitions' => sub {
	fresh(', day int DEFAULT 1', 'PARTITION BY LIST (day)');
	run(q{
		SELECT qht_attach('t', '{id}', 8000);
		CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
		CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
		CREATE TABLE t3 AS SELECT generate_series(41::bigint, 60) AS id, 3 AS day;
		ALTER TABLE t ATTACH PARTITION t3 FOR VALUES IN (3);
		INSERT INTO t2 SELECT generate_series(21, 60), 2});
	is(replay($coordinator, 't', 60), '60|60', 'new and attached partitions share the filter');
	run('DROP TABLE t2');
	is(replay($coordinator, 't', 60), '60|60', 'a dropped one frees just its keys');
	run('ALTER TABLE t DETACH PARTITION t3; DROP TABLE t3');
	is(replay($coordinator, 't', 60), '60|60', 'so does a detached one');
	run('TRUNCATE t1');
	is(replay($coordinator, 't', 60), '60|60', 'and a truncated one');
	refused("SELECT qht_attach('t1', '{id}')", 'partition', 'a partition takes no filter');
};

for my $clauses ('', 'PARTITION BY RANGE (at)')
{
	subtest "rows that rightly repeat a key $clauses" => sub {
		fresh(', at int DEFAULT 0', $clauses);
		run('CREATE TABLE t1 PARTITION OF t DEFAULT') if $clauses;
		run(q{INSERT INTO t SELECT n % 100 + 1 FROM generate_series(1, 200) n;
			  SELECT qht_attach('t', '{id}', 8000)});

		for my $options ([], ['--inserts'])
		{
			my ($dump) = run_command(
				[ qw(pg_dump --data-only --table=t*), @$options, $coordinator->connstr('postgres') ]);

			run('TRUNCATE t');
			{
				local $ENV{PGOPTIONS} = '-c session_preload_libraries=qht';
				run($dump);
			}
			is(replay($coordinator, 't', 100), '200|100', "a data-only restore keeps them @$options");
		}

		like(sql_error($coordinator, "SELECT alter_distributed_table('t', shard_count => 2)"),
			qr/WARNING: .* sized for more shards/, 'alter_distributed_table asks for qht_resize');
		is(replay($coordinator, 't', 110), '210|110', 'it keeps the rows and the filters');
		run("SELECT qht_resize('t', 8000)");
		is(shard_capacities(), 6000, 'qht_resize gives fewer shards more');
		refused("SELECT alter_distributed_table('t', distribution_column => 'at')",
			'must include its distribution column', 'the column has to stay in the key');
		refused("SET citus.shard_replication_factor = 2; SELECT alter_distributed_table('t', shard_count => 3)",
			'to replicated table', 'and the shards unreplicated');

		my ($dump) = run_command([ qw(pg_dump --table=t*), $coordinator->connstr('postgres') ]);

		run('CREATE DATABASE restored');
		sql($coordinator, "CREATE EXTENSION qht; $dump", 'restored');
		is(replay($coordinator, 't', 120, 'restored'), '220|120', 'a full restore makes an ordinary filter');
		run("SELECT undistribute_table('t')");
		is(replay($coordinator, 't', 120), '220|120', 'so does undistribute_table');
		is( sql($coordinator, q{
				SELECT filter, capacity, (SELECT count(*) FROM pg_trigger WHERE tgfoid = 'qht_marker'::regproc)
				FROM qht_filters}, $_),
			't_qht|8000|0', "it is the only trace in database $_")
		  for qw(restored postgres);
		run('DROP DATABASE restored');
		is(filter_tables(), 1, 'the shards have taken their filters with them');

		refused("SET citus.enable_unsafe_triggers = on; SELECT create_distributed_table('t', 'id')",
			'cannot have a local filter', 'a table with a filter is not distributed');
		is(counts(), '220|120', 'and loses no row');
	};
}

subtest 'bypass and privileges' => sub {
	run(qq{
		DROP TABLE t;
		CREATE ROLE keeper LOGIN PASSWORD '$ENV{PGPASSWORD}';
		CREATE ROLE writer LOGIN PASSWORD '$ENV{PGPASSWORD}';
		GRANT CREATE ON SCHEMA public TO keeper;
		SET ROLE keeper;
		BEGIN;
		CREATE TABLE t (id bigint);
		SELECT create_distributed_table('t', 'id');
		INSERT INTO t VALUES (1);
		SELECT qht_attach('t', '{id}', 8000);
		INSERT INTO t VALUES (1), (2);
		GRANT INSERT, SELECT ON t TO writer;
		COMMIT});
	is(counts(), '2|2', 'an ordinary owner can do it all in one transaction');
	move_shard($coordinator, shard_of($coordinator, 't', 1), 'block_writes');
	is(run('SET ROLE keeper; SELECT keys, status FROM qht_filters'), '2|ok', 'and sees the filter');
	is(run('SET ROLE writer; INSERT INTO t VALUES (1), (3) RETURNING id; TABLE qht_filters'),
		3, 'a writer needs no grant on it, and does not see it');
	is(sql_state($coordinator, "SET ROLE writer; SELECT qht_$_"), '42501', "a writer cannot call qht_$_")
	  for "attach('t', '{id}', name => 'x')", "detach('t')", "rebuild('t')", "resize('t', 9000)";
	is(sql_state($coordinator, "LOAD 'qht'; SET ROLE writer; SET qht.bypass = on; INSERT INTO t VALUES (1)"),
		'42501', 'nor bypass the filter');
	is( run(q{
			LOAD 'qht';
			SET ROLE keeper;
			SET qht.bypass = on;
			INSERT INTO t VALUES (1) RETURNING 'alone';
			BEGIN;
			INSERT INTO t VALUES (1) RETURNING 'in a block';
			SAVEPOINT s;
			RESET qht.bypass;
			INSERT INTO t VALUES (1) RETURNING 'after RESET';
			ROLLBACK TO s;
			INSERT INTO t VALUES (1) RETURNING 'after ROLLBACK TO';
			COMMIT;
			RESET qht.bypass;
			INSERT INTO t VALUES (1) RETURNING 'afterwards'}),
		"alone\nin a block\nafter ROLLBACK TO",
		'the workers follow qht.bypass from statement to statement');
	is(run("LOAD 'qht'; SET session_replication_role = replica; INSERT INTO t VALUES (1) RETURNING id"),
		1, 'and stop no row that is sent in the replica role');
};

subtest 'refusals' => sub {
	fresh(', other int');
	run(q{
		CREATE TABLE kinds (id int PRIMARY KEY);
		SELECT create_reference_table('kinds');
		CREATE TABLE near (id int, other int);
		SELECT qht_attach('near', '{id}', 100);
		SELECT qht_create_filter('seen', 100);
		SET citus.shard_replication_factor = 2;
		CREATE TABLE twice (id int);
		SELECT create_distributed_table('twice', 'id')});
	refused("SELECT qht_attach('t', '$_')", 'must include its distribution column "id"', "the key $_")
	  for '{other}', '{(id + 1)}';
	refused("SELECT qht_attach('kinds', '{id}')", 'to reference table', 'a reference table');
	refused("SELECT qht_attach('twice', '{id}')", 'to replicated table', 'replicated shards');
	refused("SELECT qht_attach('t', '{id}', on_duplicate => 'divert', divert_to => 'near')",
		'cannot divert', 'divert_to');
	refused("SELECT qht_attach('t', '{id}', name => 'elsewhere.seen')", 'must be in its schema', 'another schema');
	refused(
		"SET citus.enable_unsafe_triggers = on;
		 CREATE TRIGGER d BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION qht_dedup('seen', 'id')",
		'cannot have a local filter', 'a hand-written trigger');
	refused('CREATE TRIGGER d AFTER DELETE ON near FOR EACH ROW EXECUTE FUNCTION qht_marker()',
		'was not made by qht_attach', 'a hand-written marker');
	run(q{CREATE COLLATION newer FROM "C"; CREATE TYPE kind AS ENUM ('a', 'b'); ALTER TABLE t ADD kind kind});
	refused(q{SELECT qht_attach('t', '{id,(other::text COLLATE newer)}')},
		'cannot use collation', 'what a new node would lack');
	is( sql_state(
			$coordinator,
			q{BEGIN; SELECT qht_attach('t', '{id}', 100, predicate => $$kind = ANY ('{a}') OR kind = 'b'$$)}),
		'00000',
		'but not the type of a column');
	like(sql_error($workers[0], "SELECT qht_attach('t', '{id}')"), qr/on a worker/, 'a call on a worker');
	refused("SELECT qht_attach('t', '{id}', 100); SELECT qht_attach('t', '{id}', 100)",
		'already has a filter', 'a second filter without a name');
	refused('ALTER TRIGGER t_qht ON t RENAME TO x', 'cannot rename', 'renaming the marker');

	refused('ALTER TABLE near ADD FOREIGN KEY (id) REFERENCES kinds',
		'cannot have a local filter', 'making a Citus local table of one with a filter');
	refused(
		"SELECT qht_detach('near'); ALTER TABLE near ADD FOREIGN KEY (other) REFERENCES kinds;
		 SELECT qht_attach('near', '{id}', 100)",
		'to Citus local table', 'a Citus local table');
	run("SELECT create_distributed_table('near', NULL); SELECT qht_attach('near', '{id}', 100)");
	is(replay($coordinator, 'near', 10) . ' ' . replay($coordinator, 'near', 20),
		'10|10 20|20', 'a table in a single shard will do instead');
};

done_testing();
