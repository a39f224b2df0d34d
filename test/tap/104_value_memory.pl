# No function on values keeps its inputs.  Each query reads 200 MB of TOASTed
# values, and reports the backend's memory as it goes.
use strict;
use warnings;

use QhtTest;
use Test::More;

plan skip_all => 'memory is read from /proc' unless -r '/proc/self/status';

my $node = start_node('main', conf => "jit = off\nmax_parallel_workers_per_gather = 0");

sql($node, q{
	CREATE TABLE large (key text, f qht);
	ALTER TABLE large ALTER key SET STORAGE EXTERNAL;
	INSERT INTO large
	SELECT repeat(n::text, 100000), (SELECT qht_agg(i, qht_setup(800000, 64, 1))
	                                 FROM generate_series(1, 1100 + n) i)
	FROM generate_series(1, 2) n;
	CREATE VIEW many AS SELECT i, key, f FROM generate_series(1, 1000) i,
	                    LATERAL (SELECT * FROM large WHERE i > 0 OFFSET 0) l;
	CREATE FUNCTION kilobytes(i int) RETURNS int LANGUAGE sql AS $$
		SELECT substring(pg_read_file('/proc/self/status') FROM 'RssAnon:\s*(\d+)')::int
		WHERE i % 200 = 0 $$});
for my $call ('qht_union_agg(f)', 'qht_agg(key)', 'qht_count_duplicates(ROW(key, i))',
	'bool_or(f @> i)', 'qht_is_duplicate(key) OVER ()',
	'qht_count_duplicates(key) OVER (ROWS 5 PRECEDING)')
{
	my $growth = 'max(kilobytes(i)) - min(kilobytes(i))';
	my ($kilobytes) = split /\|/, sql($node,
		$call =~ /OVER/
		? "SELECT $growth, count(answer) FROM (SELECT i, $call AS answer FROM many) s"
		: "SELECT $growth, $call IS NULL FROM many");

	die "no memory was measured for $call" unless $kilobytes =~ /^\d+$/;
	cmp_ok($kilobytes, '<', 20000, "$call keeps none of its inputs");
}

done_testing();
