# The SQL in the manual runs, and prints what the manual shows.
use strict;
use warnings;

use QhtDocs;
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
	'docs/recipes.md' => '',
	'docs/reference.md' => $extension,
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

done_testing();
