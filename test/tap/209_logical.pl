# A database with a FOR ALL TABLES publication, which takes in its filters too.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $publisher = start_node('publisher', allows_streaming => 'logical');
my $subscriber = start_node('subscriber');

my $schema = q{
	CREATE TABLE t (id int PRIMARY KEY);
	SELECT qht_attach('t', '{id}', 5000, keyed => true);
	CREATE TABLE stored (id int PRIMARY KEY, value qht);};
sql($_, $schema) for $publisher, $subscriber;
sql(
	$publisher, q{
	CREATE PUBLICATION everything FOR ALL TABLES;
	INSERT INTO t SELECT generate_series(1, 100);
	INSERT INTO stored VALUES (1, qht_new(100) || 1)});

my $connection = $publisher->connstr . ' dbname=postgres';
sql($subscriber, "CREATE SUBSCRIPTION everything CONNECTION '$connection' PUBLICATION everything");
$subscriber->wait_for_subscription_sync($publisher, 'everything');

sub replicated
{
	sql($publisher, $_[0]);
	$publisher->wait_for_catchup('everything');
	return ranges($subscriber, 'SELECT id FROM t');
}

is(ranges($subscriber, 'SELECT id FROM t'), '1-100', 'the first copy brings every row');
is(held($subscriber, 't_qht'), '1-100', 'and the keys of that moment');

is( replicated(
		q{
		INSERT INTO t SELECT generate_series(1, 200);
		DELETE FROM t WHERE id <= 20;
		INSERT INTO t SELECT generate_series(11, 20);
		UPDATE t SET id = 201 WHERE id = 200;
		UPDATE stored SET value = value || 2;
		VACUUM FREEZE t_qht; VACUUM FULL t_qht}),
	'11-199 201',
	'changes arrive, and the subscriber drops none of them');
is(sql($subscriber, 'SELECT value @> 2 FROM stored'), 't', 'so does a stored value');
is(held($subscriber, 't_qht'), '11-199 201', "the subscriber's filter follows");

is(replicated('TRUNCATE t; INSERT INTO t SELECT generate_series(1, 10)'),
	'1-10', 'TRUNCATE and a reload arrive');
is(replicated("SELECT qht_reset('t_qht'); TRUNCATE t_qht; INSERT INTO t VALUES (11)"),
	'1-11', 'clearing the filter does not stop replication');
is( replicated(
		q{
		SELECT qht_create_filter('only_here', 100);
		SELECT qht_seen('only_here', 1);
		SELECT qht_reset('only_here');
		INSERT INTO t VALUES (12)}),
	'1-12',
	'nor does a filter that the subscriber lacks');

# A subscriber may be told to stop duplicates itself.
sql(
	$subscriber, q{
	ALTER TABLE t ENABLE ALWAYS TRIGGER zz_qht_dedup, ENABLE ALWAYS TRIGGER qht_detach_first});
is( replicated(
		q{
		TRUNCATE t; INSERT INTO t SELECT generate_series(1, 20);
		DELETE FROM t WHERE id <= 5; INSERT INTO t VALUES (1); UPDATE t SET id = 30 WHERE id = 20}),
	'1 6-19 30',
	'a subscriber that deduplicates keeps every row');
is(held($subscriber, 't_qht'), '1 6-19 30', 'and has their keys');

sql($subscriber, 'DROP SUBSCRIPTION everything');
is(replay($subscriber, 't', 200), '200|200', 'after a switchover, it deduplicates with no step by hand');

# Such a subscriber copies the filter before the table, and is then sent moves as DELETE and INSERT.
$schema = q{
	CREATE EXTENSION qht;
	CREATE TABLE t (id int, day int DEFAULT 1, PRIMARY KEY (id, day)) PARTITION BY LIST (day);
	CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
	CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
	SELECT qht_attach('t', '{id}', 5000, forget_deleted => false);};
for my $node ($publisher, $subscriber)
{
	sql($node, 'CREATE DATABASE second');
	sql($node, $schema, 'second');
}
sql($publisher, 'INSERT INTO t SELECT generate_series(1, 100); CREATE PUBLICATION p FOR TABLE t_qht',
	'second');
$connection = $publisher->connstr . ' dbname=second';
sql(
	$subscriber, qq{
	ALTER TABLE t ENABLE ALWAYS TRIGGER zz_qht_dedup;
	CREATE SUBSCRIPTION second CONNECTION '$connection' PUBLICATION p}, 'second');
$subscriber->wait_for_subscription_sync($publisher, 'second', 'second');
sql($publisher, 'ALTER PUBLICATION p ADD TABLE t', 'second');
sql($subscriber, 'ALTER SUBSCRIPTION second REFRESH PUBLICATION', 'second');
$subscriber->wait_for_subscription_sync($publisher, 'second', 'second');
is(ranges($subscriber, 'SELECT id FROM t', 'second'),
	'1-100', "the filter's copy does not stop the table's");

sql(
	$publisher, q{
	UPDATE t SET day = 2 WHERE id <= 10;
	SET qht.bypass = on;
	INSERT INTO t VALUES (11, 2), (101, 2)}, 'second');
$publisher->wait_for_catchup('second');
is(ranges($subscriber, 'SELECT id FROM t2', 'second'),
	'1-10 101', 'moved rows arrive, and a duplicate does not');

like(
	sql_error($publisher, "CREATE TABLE new (id int); SELECT qht_attach('new', '{id}', 100)"),
	qr/NOTICE:.*publication/,
	'qht_attach says that a publication takes in the new filter');

done_testing();
