# From each earlier release to this one: the new library under the old catalog, ALTER EXTENSION
# UPDATE, a dump and pg_upgrade.  QHT_RELEASE_1_0 and QHT_RELEASE_1_1 name installations that have
# those releases.  Without them, there is only a dump that release 1.0 made.
use strict;
use warnings;

use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use QhtUpgrade;
use Test::More;

my $fresh = start_node('fresh');
my $roles = 'CREATE ROLE reader; CREATE ROLE writer';

sub fixture { return slurp_file("test/tap/releases/$_[0].sql"); }

sub check
{
	my ($node, $database, $name, @scripts) = @_;

	return check_script(QhtSession->new($node, $database), $name, join '', @scripts);
}

sub dump_of
{
	my ($node, $database) = @_;
	my $file = $node->basedir . '/dump.sql';

	system_or_bail(qw(pg_dump --no-sync --no-owner -f), $file, $node->connstr($database));
	return slurp_file($file);
}

# Restores into a new database "restored", and runs the scripts there.
sub check_restore
{
	my ($name, $dump, @scripts) = @_;

	sql($fresh, 'CREATE DATABASE restored');
	is(sql_error($fresh, $dump, 'restored'), '', "$name restores without a message");
	check($fresh, 'restored', "$name works", @scripts);
	sql($fresh, 'DROP DATABASE restored (FORCE)');
	return;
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
SELECT DISTINCT format, status FROM qht_filters WHERE target IS NOT NULL;  --> 3|ok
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
INSERT INTO plain VALUES (1), (2), (8) RETURNING id;  --> 8
INSERT INTO parted VALUES (1), (2), (8) RETURNING id;  --> 8
SELECT qht_detach('parted');
SELECT count(*) FROM pg_trigger WHERE tgrelid::regclass::text LIKE 'parted%';  --> 0
END

my $has_shrunk = <<'END';
SET client_min_messages = error;
BEGIN;
INSERT INTO shrinks VALUES (1), (2) RETURNING id;  --> 1
ROLLBACK;
END

# After a conversion, each key goes with its own partition.
my $has_sources = <<'END';
SELECT DISTINCT format, status FROM qht_filters WHERE target IS NOT NULL;  --> 3|ok
DROP TABLE visits2;
TABLE expiry;  --> 280|0
END

# An aggregate's definition holds the OIDs of its types.
sub definitions
{
	my ($node, $database) = @_;

	return sql(
		$node, q{
		SELECT pg_describe_object(classid, objid, 0) AS object,
		       obj_description(objid, classid::regclass::name),
		       CASE classid
		       WHEN 'pg_proc'::regclass THEN
		           (SELECT CASE prokind WHEN 'a' THEN (SELECT a::text FROM pg_aggregate a WHERE aggfnoid = p.oid)
		                   ELSE pg_get_functiondef(oid) END || coalesce(proacl, acldefault('f', proowner))::text
		            FROM pg_proc p WHERE oid = objid)
		       WHEN 'pg_class'::regclass THEN
		           (SELECT pg_get_viewdef(oid) || coalesce(relacl::text, '') FROM pg_class WHERE oid = objid)
		       END
		FROM pg_depend
		WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'qht')
		ORDER BY object}, $database) =~ s/\b\d{5,}\b/OID/gr;
}

sub check_release
{
	my ($version, $installation) = @_;
	my $old = init_for_upgrade(node_on($installation, 'release_' . $version =~ tr/./_/r));
	my $has_options = $version ne '1.0';
	my $keeps_keys = fixture('keys_check') . ($has_options ? fixture('options_check') : '');

	$old->start;
	sql($old, "$roles; CREATE DATABASE tables; CREATE DATABASE keys");
	sql($old, slurp_file('test/tap/release_1.0/setup.sql'), 'tables');
	sql($old, fixture('keys') . ($has_options ? fixture('options') : ''), 'keys');
	is(sql($old, "SELECT default_version FROM pg_available_extensions WHERE name = 'qht'"),
		$version, "release $version has made the cluster");
	check($old, 'keys', "$version: its own library gives the answers that are expected below", $keeps_keys);

	check_restore("$version: a dump of the tables", dump_of($old, 'tables'), $works_as_before, $has_the_fixes);
	check_restore("$version: a dump of the keys", dump_of($old, 'keys'), $keeps_keys, $has_sources);

	# The new library also has to recover what the old one logged.
	$old->stop('immediate');
	$old->backup_fs_cold('cold');
	my $recovered = PostgreSQL::Test::Cluster->new($old->name . '_recovered');
	$recovered->init_from_backup($old, 'cold');
	$recovered->start;
	$old->start;

	for my $node ($recovered, upgrade($old, $installation))
	{
		my $name = $node->name;
		my $session = QhtSession->new($node, 'tables');

		check_script($session, "$name: the tables work under the old catalog", $works_as_before);
		check($node, 'keys', "$name: the keys are there under the old catalog", $keeps_keys);
		sql($node, 'SET client_min_messages = error; DROP TABLE shrinks1', 'keys');
		check($node, 'keys', "$name: a partition that has left takes its keys along", $has_shrunk)
		  if $version ne '1.0';

		# The session that was open all along has to notice the update.
		check($node, $_, "$name: the update of the $_ gives no warning", "ALTER EXTENSION qht UPDATE;\n")
		  for qw(tables keys);
		is(definitions($node, 'tables'), definitions($fresh), "$name: the objects are those of a fresh installation");
		check_restore("$name: a dump after the update", dump_of($node, 'tables'), $works_as_before, $has_the_fixes)
		  if $node == $recovered;
		check_script($session, "$name: the tables work after the update", $works_as_before . $has_the_fixes);
		check($node, 'keys', "$name: the update keeps every key and its time", $keeps_keys, $has_sources);

		# The catalog of 1.0 has nothing that would notice, so the manual says to rebuild.
		sql($node, "SELECT qht_rebuild('shrinks_qht')", 'keys') if $version eq '1.0';
		check($node, 'keys', "$name: the keys of a partition that had left are gone", $has_shrunk);
		$node->stop;
	}
	return;
}

sql($fresh, $roles);
check_restore('the stored dump of 1.0', slurp_file('test/tap/release_1.0/dump.sql'),
	$works_as_before, $has_the_fixes);

my %installations = ('1.0' => $ENV{QHT_RELEASE_1_0}, '1.1' => $ENV{QHT_RELEASE_1_1});
for my $version (sort keys %installations)
{
	check_release($version, $installations{$version}) if $installations{$version};

	# A filter that the new library attaches under the old catalog is updated with the others.
	check($fresh, 'postgres', "$version: a filter is attached before the update", <<"END");
DROP EXTENSION qht;
CREATE EXTENSION qht VERSION '$version';
CREATE TABLE t (id int);
SELECT qht_attach('t', '{id}', 100, '1 day');
INSERT INTO t VALUES (1), (2), (2) RETURNING id;  --> 1 2
ALTER EXTENSION qht UPDATE;
SET session_replication_role = replica;
DELETE FROM t WHERE id = 1;
RESET session_replication_role;
INSERT INTO t VALUES (1), (2) RETURNING id;  --> 1
DROP TABLE t;
END
}

# The extension can move to another schema under a live filter, and be dropped.
check($fresh, 'postgres', 'the extension can be moved and dropped', <<'END');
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
