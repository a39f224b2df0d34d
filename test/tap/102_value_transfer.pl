# Values through COPY, pg_dump and restore, into other schemas and other encodings.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtTest;
use Test::More;

my $node = start_node('main', checksums => 0, conf => 'jit = off');
my $folder = PostgreSQL::Test::Utils::tempdir;

sub create_database
{
	my ($name, $encoding) = @_;

	sql($node, "CREATE DATABASE $name TEMPLATE template0 ENCODING '$encoding' LOCALE 'C'");
}

sub dump_and_restore
{
	my ($from, $to) = @_;

	system_or_bail('pg_dump', '--no-sync', '-f', "$folder/dump", '-d', $node->connstr($from));
	system_or_bail(qw(psql -Xq -v ON_ERROR_STOP=1 -o /dev/null -f),
		"$folder/dump", '-d', $node->connstr($to));
	unlink "$folder/dump";
}

# Binary COPY makes the checks that text and the cast do.
sql($node, qq{
	CREATE TABLE good AS SELECT qht_new(secret => 'pepper') || 1 || 2 AS f;
	CREATE TABLE arrived (f qht);
	COPY good TO '$folder/copy' (FORMAT binary);
	COPY arrived FROM '$folder/copy' (FORMAT binary);
	CREATE FUNCTION resealed(bytea) RETURNS qht LANGUAGE internal IMMUTABLE STRICT AS 'byteasend'});
is(sql($node, 'SELECT a.f::text = g.f::text FROM arrived a, good g'), 't', 'binary COPY keeps a value');

my $hash_key = sql($node, 'SELECT substr(f::text, 129, 32) FROM good');
for my $case (
	[ 'set_byte(b, 0, 2)', 'is in a newer format' ],
	[ 'set_byte(b, 1, 9)', 'has an invalid header' ],
	[ 'set_byte(b, 86, get_byte(b, 86) # 1)', 'fails its checksum' ],
	[ 'substr(b, 1, length(b) - 1)', 'has the wrong length' ],
	[ q{b || '\x00'::bytea}, 'has the wrong length' ],
	[ 'qht_send(resealed(substr(set_byte(b, 83, 255), 1, length(b) - 8)))', 'has invalid cells' ])
{
	my ($damage, $complaint) = @$case;

	sql($node, qq{
		CREATE TABLE bad AS SELECT $damage AS b FROM (SELECT f::bytea AS b FROM good) s;
		COPY bad TO '$folder/copy' (FORMAT binary);
		COPY (SELECT encode(b, 'hex') FROM bad) TO '$folder/text'});
	for my $way ("COPY arrived FROM '$folder/copy' (FORMAT binary)",
		"COPY arrived FROM '$folder/text'", 'INSERT INTO arrived TABLE bad')
	{
		my $error = sql_error($node, $way);

		like($error, qr/ERROR:  qht value $complaint/, "$damage, by " . ($way =~ s/ '.*'//r));
		unlike($error, qr/$hash_key/, 'the message does not give away the hash key');
	}
	sql($node, 'DROP TABLE bad');
}

# In a schema of its own, with no search_path, from LATIN1 into UTF8.  The names in the jsonb key
# sort differently in the two encodings, and the enum gets new OIDs.
create_database('latin', 'LATIN1');
create_database('unicode', 'UTF8');
my $lookups = q{
	SET search_path = '';
	SELECT count(*) FILTER (WHERE own.qht_contains(words, word) AND keys OPERATOR(own.@>) k),
	       own.qht_agg(k, own.qht_new(10))::text = min(keys::text)
	FROM public.keys k, public.filters};
sql($node, q{
	CREATE SCHEMA own;
	CREATE EXTENSION qht SCHEMA own;
	CREATE TYPE mood AS ENUM (U&'d\00e9\00e7u', 'ok');
	CREATE TABLE keys (word text, feeling mood, document jsonb);
	INSERT INTO keys VALUES (U&'caf\00e9', U&'d\00e9\00e7u', U&'{"\00e9\00e9": "\00df", "abc": 1}'),
	                        ('plain', 'ok', '[]');
	SET search_path = '';
	CREATE TABLE public.filters AS
	SELECT own.qht_agg(word) AS words, own.qht_agg(k, own.qht_new(10)) AS keys FROM public.keys k;
	CREATE VIEW public.windows AS
	SELECT own.qht_is_duplicate('a') OVER () AS literal, own.qht_is_duplicate(k, 5) OVER () AS whole,
	       own.qht_count_duplicates(1) OVER (ROWS 1 PRECEDING)
	FROM public.keys k}, 'latin');
is(sql($node, $lookups, 'latin'), '2|t', 'values work in a schema of their own');
dump_and_restore('latin', 'unicode');
is(sql($node, $lookups, 'unicode'), '2|t', 'keys hash alike after a restore into another encoding');
is(sql($node, 'TABLE windows', 'unicode'), "f|f|0\nt|f|1", 'a view on window functions is restored');

# These types print their members in the order of the server's encoding, and are hashed as printed.
SKIP:
{
	skip 'contrib is not installed', 2 unless sql($node, "SELECT 1 FROM pg_available_extensions WHERE name = 'hstore'");
	create_database('western', 'LATIN9');
	create_database('recoded', 'UTF8');
	sql($node, q{
		CREATE EXTENSION qht;
		CREATE EXTENSION hstore;
		CREATE TABLE keys (pairs hstore, words tsvector);
		INSERT INTO keys VALUES (U&'\00e9t\00e9=>1, nord=>2', U&'\0153uf \00e9t\00e9'), ('b=>1, a=>2', 'b a');
		CREATE TABLE filters AS SELECT qht_agg(pairs) AS of_pairs, qht_agg(words) AS of_words FROM keys;
		CREATE TABLE attached AS TABLE keys;
		SELECT qht_attach('attached', '{pairs,words}', 100)}, 'western');
	dump_and_restore('western', 'recoded');
	is(sql($node, 'SELECT of_pairs @> pairs, of_words @> words FROM keys, filters', 'recoded'),
		"f|f\nt|t", 'another encoding changes the hash of an hstore or a tsvector only if it reorders it');
	is( sql($node, q{
			DO $$ BEGIN PERFORM qht_rebuild(filter) FROM qht_filters; END $$;
			INSERT INTO attached TABLE keys;
			SELECT count(*) FROM attached}, 'recoded'),
		2,
		'qht_rebuild puts that right');
}

# These two characters of EUC_JP are one character of Unicode.
create_database('japanese', 'EUC_JP');
is( sql($node, q{
		CREATE EXTENSION qht;
		SELECT a = b, convert_to(a, 'UTF8') = convert_to(b, 'UTF8'),
		       qht_new() || a @> a, qht_new() || b @> b, qht_new() || a @> b
		FROM convert_from('\xa2e2', 'EUC_JP') a, convert_from('\xadf0', 'EUC_JP') b}, 'japanese'),
	'f|t|t|t|f',
	'strings that differ only in the server encoding are different keys');

SKIP:
{
	skip 'conversions that may stop short came with PostgreSQL 14', 1
	  if sql($node, 'SHOW server_version_num') < 140000;
	is( sql($node, q{
			SELECT qht_new() || a @> a, qht_new() || a @> b
			FROM convert_from('\xf5a1', 'EUC_JP') a, convert_from('\xf5a2', 'EUC_JP') b}, 'japanese'),
		't|f',
		'so are characters that Unicode lacks');
}

# The largest value: 2^31 bits of cells, and keys enough to take it to full size.
create_database($_, 'UTF8') for qw(largest restored);
sql($node, q{
	CREATE EXTENSION qht;
	CREATE UNLOGGED TABLE largest AS
	SELECT qht_agg(i, qht_setup(2147483648, 64, 4)) AS f
	FROM (SELECT generate_series(1, 2900000) AS i) s}, 'largest');
dump_and_restore('largest', 'restored');
my $summary = q{
	SELECT pg_column_size(f) > 2 ^ 28, f @> 2900000, encode(substr(b, length(b) - 7), 'hex')
	FROM largest, qht_send(f) b};
my $before = sql($node, $summary, 'largest');
like($before, qr/^t\|t\|/, 'the largest value is over 256 MB');
is(sql($node, $summary, 'restored'), $before, 'it is restored with the same checksum');

# A part of a filter table has the whole table's shape, which may be too large for a value.  Here
# such a shape is made by raising the number of rows to 2^25 + 2^16.
sql($node, q{
	CREATE TABLE part AS
	SELECT resealed(overlay(substr(b, 1, length(b) - 8) PLACING '\x00000102' FROM 9))::text::qht AS f
	FROM qht_send(qht_setup(1000000, 64, 1)) b});
is(sql($node, 'SELECT (qht_info(f)).full_bytes > 2 ^ 28 + 2 ^ 16, f || 1 @> 1 FROM part'),
	't|t', 'a value with a shape past the limit works while it is small');
like(
	sql_error($node, 'SELECT qht_agg(i, (TABLE part)) FROM (SELECT generate_series(1, 4000000) AS i) s'),
	qr/cannot grow past 256 MB/,
	'but cannot grow to full size');

done_testing();
