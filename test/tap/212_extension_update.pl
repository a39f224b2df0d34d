# From release 1.0 to this one: the new library under the old catalog, ALTER EXTENSION UPDATE, and
# a dump.  QHT_RELEASE_1_0 names an installation that has release 1.0.  Without it, a dump
# that the release made stands in.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use Test::More;

my $fixtures = 'test/tap/release_1.0';
my @dumps = ("$fixtures/dump.sql");
my $node;

sub restore
{
	my ($database, $dump, $first) = @_;

	sql($node, "CREATE DATABASE $database");
	sql($node, $first, $database) if $first;
	return sql_error($node, slurp_file($dump), $database);
}

if (my $release = $ENV{QHT_RELEASE_1_0})
{
	my $old = node_on($release, 'release');

	$old->init;
	$old->start;
	sql($old, 'CREATE DATABASE old');
	sql($old, slurp_file("$fixtures/setup.sql"), 'old');
	is(sql($old, "SELECT default_version FROM pg_available_extensions WHERE name = 'qht'"),
		'1.0', 'release 1.0 has made the cluster');
	push @dumps, $old->basedir . '/dump.sql';
	system_or_bail(qw(pg_dump --no-sync --no-owner -f), $dumps[-1], $old->connstr('old'));

	# The new library also has to recover what the old one logged.
	$old->stop('immediate');
	$old->backup_fs_cold('cold');
	$node = PostgreSQL::Test::Cluster->new('main');
	$node->init_from_backup($old, 'cold');
	$node->start;
	sql($node, 'CREATE EXTENSION qht');
}
else
{
	$node = start_node('main');
	is(restore('old', $dumps[0], "CREATE EXTENSION qht VERSION '1.0'"),
		'', 'the dump restores under the catalog of 1.0');
}

my $works_as_before = <<'END';
BEGIN;
INSERT INTO plain VALUES (5), (6), (6) RETURNING id;  --> 6
DELETE FROM plain WHERE id = 1;
UPDATE plain SET id = 7 WHERE id = 2;
INSERT INTO plain VALUES (1), (2), (7) RETURNING id;  --> 1 2
TRUNCATE plain;
INSERT INTO plain VALUES (5) RETURNING id;  --> 5
SELECT id FROM parted ORDER BY id;  --> 1 2 2
UPDATE parted SET day = 1 RETURNING id;  --> 1 2 2
INSERT INTO parted VALUES (1), (2), (3) RETURNING id;  --> 3
SELECT again FROM marked ORDER BY again;  --> f t
INSERT INTO marked VALUES (1), (2) RETURNING again;  --> t f
INSERT INTO by_hand VALUES (1), (2) RETURNING id;  --> 2
TABLE known;  --> 1 2 3 4 5
SELECT target, key, capacity, keyed, keys FROM one_filter;  --> plain|{id}|100|t|1
SELECT filter FROM sizes ORDER BY filter::text;  --> a_filter parted_qht plain_qht seen
SELECT on_duplicate, mark_column, forget_deleted FROM sizes WHERE target = 'marked'::regclass;  --> mark|again|f
TABLE attach_later;  --> later_qht
INSERT INTO later VALUES (1), (1) RETURNING id;  --> 1
TABLE detach_later;
INSERT INTO later VALUES (1) RETURNING id;  --> 1
DROP TABLE parted;
SELECT to_regclass('parted_qht') IS NULL;  --> t
ROLLBACK;
END

my $has_the_fixes = <<'END';
SELECT DISTINCT format, status FROM qht_filters WHERE target IS NOT NULL;  --> 1|ok
BEGIN;
INSERT INTO plain VALUES (6, 1) ON CONFLICT DO NOTHING;
INSERT INTO plain VALUES (6, 6) RETURNING id;  --> 6
SET LOCAL session_replication_role = replica;
DELETE FROM plain WHERE id = 1;
RESET session_replication_role;
COMMIT;
INSERT INTO plain VALUES (1), (2) RETURNING id;  --> 1
TRUNCATE parted1;
INSERT INTO parted VALUES (1, 1), (2, 1) RETURNING id;  --> 1
DROP TABLE parted1;
INSERT INTO parted VALUES (1), (2) RETURNING id;  --> 1
WITH gone AS (DELETE FROM marked RETURNING *) INSERT INTO marked TABLE gone RETURNING again;  --> f t
SELECT qht_rebuild('plain_qht'), qht_resize('parted_qht'::regclass, 10000);
SELECT format FROM qht_filters WHERE target::text IN ('plain', 'parted');  --> 2 2
INSERT INTO plain VALUES (1), (2), (8) RETURNING id;  --> 8
INSERT INTO parted VALUES (1), (2), (8) RETURNING id;  --> 8
SELECT qht_detach('parted');
SELECT count(*) FROM pg_trigger WHERE tgrelid::regclass::text LIKE 'parted%';  --> 0
END

my $session = QhtSession->new($node, 'old');
check_script($session, 'the new library works under the catalog of 1.0', $works_as_before);

# A filter that the new library attaches under the old catalog is updated with the others.
sql($node, 'CREATE DATABASE meanwhile');
check_script(QhtSession->new($node, 'meanwhile'), 'so does a filter attached meanwhile', <<'END');
CREATE EXTENSION qht VERSION '1.0';
CREATE TABLE t (id int);
SELECT qht_attach('t', '{id}', 100);
INSERT INTO t VALUES (1), (2), (2) RETURNING id;  --> 1 2
ALTER EXTENSION qht UPDATE;
SET session_replication_role = replica;
DELETE FROM t WHERE id = 1;
RESET session_replication_role;
INSERT INTO t VALUES (1), (2) RETURNING id;  --> 1
END

# The session that was open all along has to notice the update.
sql($node, 'ALTER EXTENSION qht UPDATE', 'old');
push @dumps, $node->basedir . '/updated.sql';
system_or_bail(qw(pg_dump --no-sync --no-owner -f), $dumps[-1], $node->connstr('old'));
check_script($session, 'after the update, filters and views work as before', $works_as_before);
check_script($session, 'and have the fixes', $has_the_fixes);

# An aggregate's definition holds the OIDs of its types.
sub definitions
{
	return sql(
		$node, q{
		SELECT pg_describe_object(classid, objid, 0) AS object,
		       obj_description(objid, classid::regclass::name),
		       CASE classid
		       WHEN 'pg_proc'::regclass THEN
		           (SELECT CASE prokind WHEN 'a' THEN (SELECT a::text FROM pg_aggregate a WHERE aggfnoid = p.oid)
		                   ELSE pg_get_functiondef(oid) END || coalesce(proacl::text, '')
		            FROM pg_proc p WHERE oid = objid)
		       WHEN 'pg_class'::regclass THEN
		           (SELECT pg_get_viewdef(oid) || coalesce(relacl::text, '') FROM pg_class WHERE oid = objid)
		       END
		FROM pg_depend
		WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'qht')
		ORDER BY object}, $_[0]) =~ s/\b\d{5,}\b/OID/gr;
}
is(definitions('old'), definitions('postgres'), 'the objects are those of a fresh installation');

for my $number (0 .. $#dumps)
{
	my ($database, $name) = ("restored$number", $dumps[$number] =~ s{.*/(\w[^/]*/)}{$1}r);

	is(restore($database, $dumps[$number]), '', "$name restores without a message");
	check_script(QhtSession->new($node, $database),
		"$name works, and has the fixes",
		$works_as_before . $has_the_fixes);
}

# The extension can move to another schema under a live filter, and be dropped.
check_script(QhtSession->new($node), 'the extension can be moved and dropped', <<'END');
CREATE TABLE t (id int) PARTITION BY LIST (id);
CREATE TABLE t0 PARTITION OF t DEFAULT;
SELECT qht_attach('t', '{id}', 1000);
INSERT INTO t VALUES (1);
CREATE SCHEMA elsewhere;
ALTER EXTENSION qht SET SCHEMA elsewhere;
SET search_path = '';
CREATE TABLE public.t2 PARTITION OF public.t FOR VALUES IN (2);
INSERT INTO public.t VALUES (1), (2) RETURNING id;  --> 2
SELECT elsewhere.qht_detach('public.t');
SELECT elsewhere.qht_attach('public.t', '{id}', 1000);
SELECT elsewhere.qht_rebuild('public.t_qht'), elsewhere.qht_resize('public.t_qht'::regclass, 5000);
SELECT filter, keys > 0 FROM elsewhere.qht_filters;  --> public.t_qht|t
DROP EXTENSION qht CASCADE;
INSERT INTO public.t VALUES (1);
SELECT count(*), to_regclass('public.t_qht'), (SELECT count(*) FROM pg_trigger) FROM public.t;  --> 3||0
END

done_testing();
