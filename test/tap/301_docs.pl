# The SQL in the manual runs and prints what the manual shows, and its links lead somewhere.
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Utils;
use QhtDocs;
use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node(
	'docs',
	extra => [ '--encoding=UTF8', '--locale=C' ],
	conf => "timezone = 'UTC'");

my $extension = 'CREATE EXTENSION qht';
my $tables = qq{$extension;
	CREATE TABLE events (event_id text, received_at timestamptz);
	CREATE TABLE webhooks (sender text, id bigint)};

# What each page takes for granted.
my %setups = (
	'README.md' => '',
	'docs/install.md' => '',
	'docs/recipes.md' => '',
	'docs/orms.md' => 'CREATE TABLE events (event_id int)',
	'docs/reference.md' => $extension,
	'docs/stored-filters.md' => $extension,
	'docs/keys.md' => $extension,
	'docs/sizing.md' => $extension,
	'docs/filter-tables.md' => $tables,
	'docs/operating.md' => "$tables; SELECT qht_attach('events', '{event_id}', 100)");

for my $page (sort keys %setups)
{
	sql($node, 'CREATE DATABASE page');
	sql($node, $setups{$page}, 'page');
	check_examples($node->connstr('page'), examples($page));
	sql($node, 'DROP DATABASE page');
}

# The recipe for qht_seen, while another transaction updates one of its rows.  The
# query waits for that row, and then evaluates its conditions again.
my ($tables_for_seen, $safe_query) =
  map { $_->{sql} } grep { $_->{sql} =~ /'handled'/ } examples('docs/recipes.md');
sql($node, $tables_for_seen);
my (undef, $end_update) =
  open_session($node, 'BEGIN; UPDATE inbox SET customer = 1 WHERE id = 1');
my $reader = IPC::Run::start(
	[ qw(psql -Xq -v ON_ERROR_STOP=1 -d), $node->connstr('postgres'), '-c', $safe_query ]);
$node->poll_query_until('postgres', 'SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted)')
  or die 'the query did not wait';
$end_update->('COMMIT');
$reader->finish or die 'the query failed';

my $outcomes = "SELECT string_agg(coalesce(outcome, '-'), ' ' ORDER BY id) FROM inbox";
is(sql($node, $outcomes), 'send - ignore -', 'a concurrent update loses no message');
sql($node, "INSERT INTO customers VALUES (2); $safe_query");
is(sql($node, $outcomes), 'send send ignore send', 'nor do the join and the limit');

# The recipe for a retry, which comes while the first attempt has yet to commit.
sql($node, $_->{sql}) for grep { $_->{sql} =~ /FUNCTION pay/ } examples('docs/recipes.md');
my ($first, $retry) = map { QhtSession->new($node) } 1, 2;
my $payment = $first->sql(q{BEGIN; SELECT pay('k1', 30)});
my $retry_pid = $retry->sql('SELECT pg_backend_pid()');
$retry->start(q{SELECT pay('k1', 30)});
wait_until_blocked($node, $retry_pid);
$first->sql('COMMIT');
is($retry->finish->{rows}, $payment, 'a concurrent retry gets the id of the first row');

# The page of functions has each one that the user's pages speak of, and nothing that does not exist.
sub names_in
{
	return map { $_ => 1 } map { slurp_file($_) =~ /\bqht_\w+/g } @_;
}
my %listed = names_in('docs/functions.md');
my %mentioned = names_in(keys %setups, 'docs/several-servers.md');
my %exists = map { $_ => 1 } split /\n/,
  sql($node, 'SELECT proname FROM pg_proc UNION SELECT viewname FROM pg_views');
is(join(' ', grep { $exists{$_} && !$listed{$_} } sort keys %mentioned), '', 'every function is listed');
is(join(' ', grep { !$exists{$_} } sort keys %listed), '', 'every function that is listed exists');

is(join("\n", broken_links($_)), '', "links of $_") for 'README.md', 'CHANGELOG.md', glob 'docs/*.md';

done_testing();
