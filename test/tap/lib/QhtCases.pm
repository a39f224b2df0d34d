# Runs SQL that has its right answers beside it, as test/tap/cases has:
#
#   INSERT INTO t VALUES (1), (2) RETURNING id;  --> 1 2
#
# After the arrow stand the rows, or "nothing".  "WARNING" before them says that there must be a
# warning.  An error is written "ERROR" and its SQLSTATE, and may be followed by a /pattern/ for
# its text.  A statement without an arrow must neither fail nor warn.
package QhtCases;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Utils;
use QhtSession;
use Test::More;

our @EXPORT = qw(check_script check_cases);

# What is wrong with an answer, or nothing.
sub fault
{
	my ($answer, $wanted) = @_;
	my $got =
	  $answer->{error} ? "ERROR $answer->{error}"
	  : join ' ', $answer->{warned} ? 'WARNING' : (),
	  $answer->{rows} eq '' ? 'nothing' : $answer->{rows};
	my ($outcome, $pattern) = ($wanted // '') =~ m{^(.*?)(?: /(.*)/)?$};

	return if !defined $wanted && !$answer->{error} && !$answer->{warned};
	return if $got eq $outcome && (!defined $pattern || $answer->{messages} =~ /$pattern/s);
	return "     got: $got\nexpected: " . ($wanted // 'no error or warning') . "\n$answer->{messages}";
}

# check_script(session, name, script): one test, which ends at the first wrong answer.
sub check_script
{
	my ($session, $name, $script) = @_;
	my $statement = '';

	for my $line (grep { !/^\s*(--|$)/ } split /\n/, $script)
	{
		my ($sql, $wanted) = split /\s+--> /, $line, 2;

		$statement .= "$sql\n";
		next if $sql !~ /;$/ || (() = $statement =~ /\$\$/g) % 2;

		my $fault = fault($session->ask($statement), $wanted);
		if ($fault)
		{
			fail($name);
			return diag("$statement$fault");
		}
		$statement = '';
	}
	die "$name: a statement has no end" if $statement ne '';
	return pass($name);
}

# Runs each case of a file, from one "-- Case:" to the next, in a session and a schema of its own.
# What comes before the first case is run before each.  A name may end in "(PostgreSQL 14)", and
# older servers then leave that case out.
sub check_cases
{
	my ($node, $file, $database) = @_;
	my ($preamble, @cases) = split /^-- Case: /m, slurp_file($file);
	my $cleaner = QhtSession->new($node, $database);
	my $version = $cleaner->sql("SELECT current_setting('server_version_num')::int / 10000");

	for (@cases)
	{
		my ($name, $script) = split /\n/, $_, 2;

		if ($name =~ /\(PostgreSQL (\d+)\)$/ && $1 > $version)
		{
			Test::More->builder->skip("what a case needs came with PostgreSQL $1");
			next;
		}
		$cleaner->sql('CREATE SCHEMA test; GRANT ALL ON SCHEMA test TO PUBLIC');
		check_script(QhtSession->new($node, $database),
			"$file: $name", "SET search_path = test, public;\n$preamble$script");
		$cleaner->sql("DROP SCHEMA $_ CASCADE")
		  for split ' ',
		  $cleaner->sql(q{SELECT nspname FROM pg_namespace WHERE nspname LIKE 'test%'});
	}
	return;
}

1;
