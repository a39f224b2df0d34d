# What pg_regress cannot check alike on every server: types and features that may be missing.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $node = start_node('main');
my $version = sql($node, 'SHOW server_version_num');

SKIP:
{
	skip 'citext is not installed', 5 if sql_error($node, 'CREATE EXTENSION citext');
	sql($node, q{CREATE TABLE emails AS SELECT 'Ann@example.com'::citext AS email});
	like(sql_error($node, "SELECT $_ FROM emails"), qr/type citext cannot be used/, "citext: $_")
	  for 'qht_add(qht_new(), email)', 'qht_new() @> email', 'qht_agg(email)',
	  'qht_is_duplicate(ROW(email, 1)) OVER ()';
	is(sql($node, q{SELECT qht_new() || email::text @> 'Ann@example.com' FROM emails}),
		't', 'citext cast to text is a key');
}

SKIP:
{
	skip 'the server has no ICU', 7 if sql_error($node, q{
		CREATE DATABASE unicode TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C';
		\connect unicode
		CREATE EXTENSION qht;
		CREATE COLLATION exact (provider = icu, locale = 'und');
		CREATE COLLATION folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
		CREATE TABLE names (name text COLLATE folded);
		INSERT INTO names VALUES ('Ann')});
	like(sql_error($node, "SELECT $_ FROM names", 'unicode'),
		qr/nondeterministic collation "folded"/, "a nondeterministic collation: $_")
	  for 'qht_new() || name', 'qht_agg(name)', 'qht_is_duplicate(name) OVER ()',
	  'qht_new() || ROW(1, name)', 'qht_new() || ARRAY[name]', 'qht_stream_all(qht_new(), ARRAY[name])';
	is(sql($node, q{SELECT qht_new() || (name COLLATE exact) @> 'Ann' FROM names}, 'unicode'),
		't', 'a deterministic collation changes no key');
}

SKIP:
{
	skip 'multiranges came with PostgreSQL 14', 2 if $version < 140000;
	is( sql($node, q{
			WITH v (m) AS (SELECT unnest(ARRAY['{}', '{[1,3)}', '{[1,2),[2,3)}', '{[1,2),[3,4)}',
			                                   '{[1,4)}', '{(,)}']::int4multirange[]))
			SELECT count(*) FILTER (WHERE a.m = b.m),
			       count(*) FILTER (WHERE (a.m = b.m) <> qht_contains(qht_add(qht_new(), a.m), b.m))
			FROM v a, v b}),
		'8|0',
		'multiranges are one key just when they are equal');
	is( sql($node, q{
			SELECT substr(actual, 97, 16), substr(actual, 161, 16) = substr(specified, 161, 16)
			FROM CAST(qht_add(qht_setup(64, 64, 1), '{(,1),[2,)}'::int4multirange) AS text) actual,
			     CAST(qht_setup(64, 64, 1) || decode('2a 28 08000000 0100000000000000
			          5b 08000000 0200000000000000 2a', 'hex') AS text) specified}),
		'3400000000000000|t',
		'and have the kind and the bytes of format 1');
}

SKIP:
{
	skip 'soft errors came with PostgreSQL 16', 6 if $version < 160000;
	is(sql($node, q{SELECT pg_input_is_valid((qht_new() || 1)::text, 'qht')}), 't', 'valid input');
	for my $case (
		[ q{'not hex'}, '22P02' ],
		[ q{left(good, -1)}, '22P02' ],
		[ q{left(good, -2)}, '22P03' ],
		[ q{overlay(good PLACING '02' FROM 1)}, '0A000' ],
		[ q{overlay(good PLACING 'ff' FROM 175)}, '22P03' ])
	{
		my ($text, $sqlstate) = @$case;

		is( sql($node, qq{
				SELECT sql_error_code, hint IS NOT NULL
				FROM CAST(qht_new() || 1 AS text) good, pg_input_error_info($text, 'qht')}),
			"$sqlstate|t",
			"$text is a soft error");
	}
}

SKIP:
{
	skip 'ON_ERROR came with PostgreSQL 17', 1 if $version < 170000;
	my $good = sql($node, 'SELECT qht_new() || 1');

	is( sql($node, "CREATE TABLE loaded (f qht); COPY loaded FROM stdin (ON_ERROR ignore);\n"
			  . "junk\n$good\n${good}00\n\\.\nSELECT f @> 1 FROM loaded"),
		't',
		'COPY can pass over bad values');
}

done_testing();
