# An unlogged filter writes no WAL, and refills itself after a crash or a promotion.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use QhtCases;
use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node('main', allows_streaming => 1, conf => "autovacuum = off\nwal_writer_delay = 10s");

# The key's function holds a refill up at row 50, while somebody holds a lock.  It fails on the
# row of a partition that the window does not need.
sql(
	$node, q{
	CREATE FUNCTION gate(id int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS $$
	BEGIN
	    ASSERT id <> 4000 OR current_setting('test.loading', true) = 'on', 'an old row was read';
	    IF id = 50 THEN
	        PERFORM pg_advisory_lock_shared(1), pg_advisory_unlock_shared(1);
	    END IF;
	    RETURN id;
	END $$;
	CREATE TABLE t (id int, at timestamptz DEFAULT now()) PARTITION BY RANGE (at);
	CREATE TABLE past PARTITION OF t FOR VALUES FROM (MINVALUE) TO ('2000-01-01');
	CREATE TABLE present PARTITION OF t FOR VALUES FROM ('2000-01-01') TO (MAXVALUE);
	SELECT qht_attach('t', '{(gate(id))}', 5000, '1 day', time_column => 'at', unlogged => true);
	SET test.loading = on;
	INSERT INTO t VALUES (4000, '1999-01-01');
	INSERT INTO t VALUES (3000, now() - interval '3 days');
	INSERT INTO t SELECT generate_series(1, 100);

	CREATE TABLE plain (id int);
	SELECT qht_attach('plain', '{id}', 5000, unlogged => true, keyed => true);
	INSERT INTO plain SELECT generate_series(1, 100)});

sub stored
{
	my ($server, $table, $ids) = @_;

	return sql($server, "INSERT INTO $table (id) VALUES $ids RETURNING id") =~ tr/\n/ /r;
}

sub wal_for_rows
{
	my ($table) = @_;

	return sql(
		$node, qq{
		BEGIN;
		INSERT INTO $table VALUES (-1);
		SELECT pg_current_wal_insert_lsn() AS start \\gset
		INSERT INTO $table SELECT generate_series(1001, 3000);
		SELECT pg_current_wal_insert_lsn() - :'start';
		ROLLBACK});
}
sql($node, 'CREATE TABLE bare (id int)');
cmp_ok(wal_for_rows('plain'), '<', wal_for_rows('bare') * 1.02, 'an unlogged filter adds no WAL');

my (undef, $end) =
  open_session($node, 'BEGIN; INSERT INTO plain VALUES (101); DELETE FROM plain WHERE id = 1');
crash($node);
$end->();
is(stored($node, 'plain', '(1), (100), (101)'), 101, 'the first writer after a crash refills it');
is(stored($node, 't', '(1), (100), (101), (3000)'), '101 3000', 'from the rows within the window');
is(sql($node, 'SELECT DISTINCT status FROM qht_filters'), 'ok', 'and it is then whole');

crash($node);
is(sql($node, 'BEGIN; INSERT INTO plain VALUES (1), (102) RETURNING id; ROLLBACK'),
	102, 'the writer that refills it may roll back');
is(stored($node, 'plain', '(1), (102)'), 102, 'and the next finds it filled');

crash($node);
sql($node, 'DELETE FROM plain WHERE id = 1');
is(stored($node, 'plain', '(1), (2)'), 1, 'the first write may be a DELETE');

crash($node);
sql($node, 'CREATE ROLE writer; GRANT INSERT ON plain TO writer');
is(sql($node, 'SET ROLE writer; INSERT INTO plain VALUES (2); RESET ROLE;
		SELECT count(*) FROM plain WHERE id = 2'), 1, 'or be made by a role that cannot read');

# Here the refill begins after a row has been stored, and may see that row.
sql(
	$node, q{
	CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql
	AS $$ BEGIN INSERT INTO bare VALUES (NEW.id); RETURN NEW; END $$;
	CREATE TRIGGER audit BEFORE INSERT ON plain FOR EACH ROW EXECUTE FUNCTION audit()});
crash($node);
sql($node, 'SET qht.bypass = on; INSERT INTO plain VALUES (103); DELETE FROM plain WHERE id = 103');
is(stored($node, 'plain', '(103)'), 103, 'a row that sets off the refill is counted once');
sql($node, 'DROP TRIGGER audit ON plain');

# A refill is cancelled while another writer waits for it.
crash($node);
my ($holder, $first, $second) = map { QhtSession->new($node) } 1 .. 3;
my @pids = map { $_->sql('SELECT pg_backend_pid()') } $first, $second;

$holder->sql('SELECT pg_advisory_lock(1)');
$first->start('INSERT INTO t VALUES (200)');
wait_until_blocked($node, $pids[0]);
$second->start('INSERT INTO t VALUES (1), (100), (200) RETURNING id');
wait_until_blocked($node, $pids[1]);
$holder->sql("SELECT pg_cancel_backend($pids[0])");
is($first->finish->{error}, '57014', 'a refill can be cancelled');
$holder->sql('SELECT pg_advisory_unlock(1)');
is($second->finish->{rows}, 200, 'and the writer that waited for it starts it again');

# A skipped row is acknowledged only once the row that stopped it is durable.
sql(
	$node, q{
	CREATE TABLE logged (id int, day int DEFAULT 1);
	CREATE TABLE mixed (LIKE logged INCLUDING DEFAULTS) PARTITION BY LIST (day);
	CREATE TABLE mixed1 PARTITION OF mixed FOR VALUES IN (1);
	CREATE UNLOGGED TABLE mixed2 PARTITION OF mixed FOR VALUES IN (2);
	SELECT qht_attach('logged', '{id}', 1000), qht_attach('mixed', '{id}', 1000)});
for my $table (qw(logged mixed plain))
{
	sql(
		$node, qq{
		INSERT INTO $table VALUES (500);
		SET synchronous_commit = off;
		INSERT INTO $table VALUES (501);
		SET synchronous_commit = on;
		INSERT INTO $table VALUES (501)});
	$node->stop('immediate');
	$node->start;
	is(sql($node, "SELECT count(*) FROM $table WHERE id = 501"),
		1, "$table: a skip makes the commit that it rests on durable");
}

# A crash empties an unlogged partition, and must not leave its keys in a logged filter.
sql(
	$node, q{
	CREATE TABLE moved (LIKE logged INCLUDING DEFAULTS) PARTITION BY LIST (day);
	CREATE TABLE moved1 PARTITION OF moved FOR VALUES IN (1);
	CREATE TABLE moved3 PARTITION OF moved FOR VALUES IN (3);
	SELECT qht_attach('moved', '{id}', 1000);
	INSERT INTO moved VALUES (1, 1), (3, 3);
	CREATE UNLOGGED TABLE moved4 AS SELECT 4 AS id, 4 AS day});

# A logged filter refuses rows for an unlogged table, but not those that it has already.
check_script(QhtSession->new($node), 'tables become unlogged under a logged filter', <<'END');
CREATE UNLOGGED TABLE moved2 PARTITION OF moved FOR VALUES IN (2);
UPDATE moved SET day = 2 WHERE id = 1;  --> ERROR 55000
INSERT INTO moved VALUES (2, 2);  --> ERROR 55000
ALTER TABLE moved3 SET UNLOGGED;  --> WARNING nothing
ALTER TABLE moved ATTACH PARTITION moved4 FOR VALUES IN (4);
ALTER TABLE logged SET UNLOGGED;  --> WARNING nothing
END
crash($node);
check_script(QhtSession->new($node), 'the rows that a crash took from them can be sent again', <<'END');
SET client_min_messages = error;
SELECT id FROM moved UNION ALL SELECT id FROM logged;  --> 1
ALTER TABLE moved2 SET LOGGED;
ALTER TABLE moved3 SET LOGGED;
ALTER TABLE moved4 SET LOGGED;
ALTER TABLE logged SET LOGGED;
INSERT INTO moved (id) VALUES (2), (3), (4) RETURNING id;  --> 2 3 4
INSERT INTO logged VALUES (500) RETURNING id;  --> 500
END

$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;
sql($node, 'INSERT INTO t VALUES (300); DELETE FROM t WHERE id = 2');
$node->wait_for_catchup($standby, 'replay', $node->lsn('flush'));
$standby->promote;
is(stored($standby, 't', '(1), (2), (300), (301)'), '2 301', 'a promoted standby refills it');

done_testing();
