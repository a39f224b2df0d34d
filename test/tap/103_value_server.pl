# What pg_regress cannot check alike on every server: types and features that may be missing.
use strict;
use warnings;

use QhtTest;
use Test::More;

my $node = start_node('main');
my $version = sql($node, 'SHOW server_version_num');

SKIP:
{
	skip 'contrib is not installed', 22
	  if sql($node, q{SELECT count(*) FROM pg_available_extensions WHERE name IN ('citext', 'ltree', 'hstore')}) < 3;
	sql($node, 'CREATE EXTENSION citext; CREATE EXTENSION ltree; CREATE EXTENSION hstore');
	sql($node, q{
		CREATE TABLE emails (n, email) AS
			VALUES (1, 'Ann@example.com'::citext), (2, 'ANN@example.com'), (3, 'bob@example.com');
		CREATE TABLE folded AS SELECT qht_agg(email) AS f FROM emails;
		SELECT qht_create_filter('mailed')});
	is(sql($node, "SELECT array_agg(d) FROM (SELECT $_ AS d FROM (TABLE emails ORDER BY n) e) s"),
		'{f,t,f}', "citext ignores case: $_")
	  for 'qht_is_duplicate(email) OVER ()', 'qht_is_duplicate(ROW(email, 1)) OVER ()',
	  q{qht_seen('mailed', email)};
	is(sql($node, q{SELECT count(*) FROM emails WHERE qht_new() || email @> 'ann@EXAMPLE.com'}),
		2, 'a citext column makes a filter that ignores case');
	is(sql($node, "SELECT f @> 'ann\@EXAMPLE.com' FROM ($_) s (f)"), 't', "so does: $_")
	  for 'SELECT filter FROM emails, qht_stream(qht_new(), email) WHERE n = 1',
	  'SELECT (SELECT qht_add(qht_new(), email)) FROM emails WHERE n = 1',
	  'SELECT qht_new() || (SELECT email FROM emails WHERE n = 1)',
	  'SELECT qht_new() || (SELECT email FROM emails WHERE n = i) FROM generate_series(1, 1) i',
	  q{SELECT qht_new() || (SELECT 'Ann@example.com'::citext)};
	is( sql($node, q{
			DO $$ BEGIN PERFORM qht_create_filter('greeted'); END $$;
			SELECT array_agg(d) FROM emails, qht_seen('greeted', email) d}),
		'{f,t,f}',
		'and a filter table that gets the column in FROM');
	is(sql($node, q{SELECT filter @> 'ann@example.com' FROM emails, qht_stream(qht_new(), email::text) WHERE n = 1}),
		'f', 'a cast to text is respected');
	is( sql($node, q{
			CREATE FUNCTION first_key(key citext) RETURNS qht LANGUAGE plpgsql
				AS 'BEGIN RETURN qht_add(qht_new(10), (SELECT key)); END';
			SELECT count(*) FROM generate_series(1, 7) n WHERE first_key(('A' || n)::citext) @> ('a' || n)}),
		7,
		'a variable keeps its type in a subquery');
	is( sql($node, q{
			SELECT f @> 'BOB@example.com', f || 'Cy'::citext @> 'cY'::citext, f @> 'bo@example.com',
			       qht_peek('mailed', 'BOB@example.com'), (qht_info(f)).key_kind
			FROM folded}),
		't|t|f|t|citext',
		'a filter of citext ignores the case of constants too');
	is(sql($node, q{SELECT n FROM emails WHERE qht_new() || 'ANN@example.com' @> email}),
		2, 'a filter of text compares citext as text');

	# The sixth execution is the first with a generic plan.
	for my $case (
		[ q{qht_add(qht_new(10), 'abc'::text) @> $1}, 'f' ],
		[ q{qht_add(qht_new(10), 'ABC'::citext) @> $1}, 't' ],
		[ q{qht_add(qht_new(10), $1) @> 'abc'}, 'f' ],
		[ q{qht_add(qht_new(10), (SELECT $1)) @> 'abc'}, 't' ],
		[ q{(SELECT f || 'abc' FROM folded) @> $1}, 't' ])
	{
		my ($call, $answer) = @$case;

		is( sql($node, "PREPARE ask (citext) AS SELECT $call;" . q{EXECUTE ask ('ABC');} x 7),
			join("\n", ($answer) x 7),
			"every plan agrees: $call");
	}

	for my $case (
		[ q{ARRAY['a', 'A', 'a ', '']::citext[]}, 6 ],
		[ q{ARRAY['', 'a.b', 'ab', 'A.b', 'a.b']::ltree[]}, 7 ],
		[ q{ARRAY['', 'a=>1,b=>2', 'b=>2,a=>1', 'a=>NULL', 'a=>"NULL"']::hstore[]}, 7 ])
	{
		my ($values, $equal) = @$case;

		is( sql($node, qq{
				SELECT count(*) FILTER (WHERE a = b),
				       count(*) FILTER (WHERE (a = b) <> qht_contains(qht_add(qht_new(), a), b))
				FROM unnest($values) a, unnest($values) b}),
			"$equal|0",
			"one key just when equal: $values");
	}
}

SKIP:
{
	skip 'the server has no ICU', 7 unless sql($node, "SELECT 1 FROM pg_collation WHERE collname = 'und-x-icu'");
	sql($node, q{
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
