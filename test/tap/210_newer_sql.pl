# MERGE and SET ACCESS METHOD, which came with PostgreSQL 15.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $node = start_node('main');

plan skip_all => 'this server has no MERGE' if sql($node, 'SHOW server_version_num') < 150000;

sql(
	$node, q{
	CREATE TABLE t (serial int, id int, day int) PARTITION BY LIST (day);
	CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
	CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2)});

for my $forget ('true', 'false')
{
	sql(
		$node, qq{
		TRUNCATE t;
		SELECT qht_attach('t', '{id}', 100, forget_deleted => $forget);
		INSERT INTO t SELECT k, k, 1 FROM generate_series(1, 5) k;
		MERGE INTO t
		USING (VALUES (1, 1, 2), (2, 5, 2), (3, 6, 1), (4, NULL, NULL),
		              (7, 5, 1), (8, 8, 2), (9, 8, 1)) s(serial, id, day)
		ON t.serial = s.serial
		WHEN MATCHED AND s.id IS NULL THEN DELETE
		WHEN MATCHED THEN UPDATE SET id = s.id, day = s.day
		WHEN NOT MATCHED THEN INSERT VALUES (s.serial, s.id, s.day)});
	is( sql($node, q{SELECT string_agg(id || '@' || day, ' ' ORDER BY serial) FROM t}),
		'1@2 5@2 6@1 5@1 8@2',
		"forget_deleted $forget: MERGE keeps the rows it moves, and skips duplicates");
	is( held($node, 't_qht'),
		$forget eq 'true' ? '1 5-6 8' : '1-6 8',
		"forget_deleted $forget: the keys follow");
	sql($node, "SELECT qht_detach('t')");
}

sql($node, "SELECT qht_create_filter('f', 100); SELECT qht_seen('f', 1)");
like(sql_error($node, 'ALTER TABLE t1 SET ACCESS METHOD qht'),
	qr/must have just the columns/, 'a table of rows cannot become a filter');
# With no row to copy, the access method may never be asked, so this may or may not fail.
sql_error($node, 'CREATE TABLE empty (id int); ALTER TABLE empty SET ACCESS METHOD qht');
is(sql($node, 'SELECT filter FROM qht_filters WHERE capacity IS NOT NULL'),
	'f', 'trying that on an empty one does not break qht_filters');
is(sql($node, 'ALTER TABLE f SET ACCESS METHOD heap; SELECT count(*) FROM f WHERE filter @> 1'),
	1, 'a filter can become an ordinary table of values');
like(sql_error($node, "SELECT qht_seen('f', 1)"), qr/not a filter/, 'and is then no filter');

done_testing();
