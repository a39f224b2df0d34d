# Every released version updates to the current one, with its filters in use,
# and then has the same objects as a fresh installation.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $node = start_node('main');

# A release adds its number here.
my @released = ('1.0');

my $objects = q{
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
	ORDER BY object};

my $current = sql($node, "SELECT extversion FROM pg_extension WHERE extname = 'qht'");
ok((grep { $_ eq $current } @released), "version $current is on the list");

# An aggregate's definition holds the OIDs of its types.
sub definitions { return sql($node, $objects, $_[0]) =~ s/\b\d{5,}\b/OID/gr; }

for my $version (@released)
{
	my $database = "from_$version";

	sql($node, qq{CREATE DATABASE "$database"});
	sql(
		$node, qq{
		CREATE EXTENSION qht VERSION '$version';
		CREATE TABLE t AS SELECT generate_series(1, 100) AS id;
		SELECT qht_attach('t', '{id}', 1000, keyed => true);
		CREATE TABLE stored AS SELECT qht_agg(id) AS value FROM t;
		ALTER EXTENSION qht UPDATE}, $database);

	is(definitions($database), definitions('postgres'), "from $version: the same objects");
	is(replay($node, 't', 200, $database), '200|200', "from $version: the filter goes on");
	is( ranges($node, 'SELECT k FROM stored, generate_series(1, 200) k WHERE value @> k', $database),
		'1-100',
		"from $version: so does a stored value");
}

# The extension can move to another schema under a live filter, and be dropped.
sql(
	$node, q{
	CREATE TABLE t AS SELECT generate_series(1, 100) AS id;
	SELECT qht_attach('t', '{id}', 1000);
	CREATE SCHEMA elsewhere;
	ALTER EXTENSION qht SET SCHEMA elsewhere});
is(replay($node, 't', 200), '200|200', 'the filter works once the extension has moved');
is( sql(
		$node, q{
		SET search_path = '';
		DO $$ BEGIN
		    PERFORM elsewhere.qht_detach('public.t');
		    PERFORM elsewhere.qht_attach('public.t', '{id}', 1000);
		END $$;
		SELECT filter, keys FROM elsewhere.qht_filters}),
	'public.t_qht|200',
	'and so do the functions, with an empty search path');
is( sql(
		$node, q{
		DROP EXTENSION qht CASCADE;
		INSERT INTO t VALUES (1);
		SELECT count(*), to_regclass('t_qht'), (SELECT count(*) FROM pg_trigger) FROM t}),
	'201||0',
	'dropping the extension leaves the rows, and nothing of its own');

done_testing();
