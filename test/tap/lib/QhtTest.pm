# What the TAP tests share.
package QhtTest;

use strict;
use warnings;

use Exporter 'import';
use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;

our @EXPORT = qw(start_node sql sql_error sql_state open_session crash held ranges
  replay relation_file overwrite_file start_pgbench create_unannounced pick
  random_boundary in_format wait_until_blocked node_on);

# start_node(NAME, conf => TEXT, checksums => 0, ...): a running server with the
# extension.  Other options go to init().
sub start_node
{
	my ($name, %options) = @_;
	my $conf = delete $options{conf} // '';
	my $node = PostgreSQL::Test::Cluster->new($name);
	my $checksums = delete $options{checksums} // 1;

	# Only some versions of initdb have an option to leave checksums off.
	$node->init(%options, extra => [ '--data-checksums', @{ $options{extra} // [] } ]);
	system_or_bail(qw(pg_checksums --disable --no-sync -D), $node->data_dir)
	  unless $checksums;
	$node->append_conf('postgresql.conf',
		"log_statement = none\nmax_prepared_transactions = 10\n$conf");
	$node->append_conf('postgresql.conf', 'qht.prepare_conditions = off') if $ENV{NO_HOOK};
	$node->start;
	sql($node, 'CREATE EXTENSION qht');
	return $node;
}

# node_on(INSTALLATION, NAME): a new node that runs another installation's programs, or this one's
# if that is undefined.  On PostgreSQL 14, new() would take the option for a host and a port.
sub node_on
{
	my ($installation, $name) = @_;
	my $constructor = PostgreSQL::Test::Cluster->can('get_new_node') // 'new';

	return PostgreSQL::Test::Cluster->$constructor($name, install_path => $installation);
}

sub sql
{
	my ($node, $sql, $database) = @_;

	return $node->safe_psql($database // 'postgres', $sql);
}

# What a script that should fail writes to stderr.
sub sql_error
{
	my ($node, $sql, $database) = @_;
	my (undef, undef, $stderr) = $node->psql($database // 'postgres', $sql);

	return $stderr;
}

# The SQLSTATE with which a script fails, or '00000' if it does not.
sub sql_state
{
	my ($node, $sql, $database) = @_;

	return sql_error($node, "\\set VERBOSITY sqlstate\n$sql", $database) =~ /ERROR:  (\w{5})/
	  ? $1
	  : '00000';
}

# Runs SQL in a session that then stays open.  Returns its output, and a
# function that runs some last SQL and ends the session.
sub open_session
{
	my ($node, $sql) = @_;
	my ($stdin, $stdout) = ("$sql;\n\\echo ready\n", '');
	my $psql = IPC::Run::start(
		[ qw(psql -XAtq -v ON_ERROR_STOP=1 -d), $node->connstr('postgres') ],
		\$stdin, \$stdout,
		IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default));

	$psql->pump until $stdout =~ s/\n?ready\n\z//;
	return (
		"$stdout",
		sub {
			my ($last) = @_;

			# A server started meanwhile has inherited the pipe, so no EOF would come.
			$stdin .= (defined $last ? "$last;\n" : '') . "\\q\n";
			$psql->finish or not defined $last or die "failed: $last";
		});
}

# The commit flushes the WAL of open transactions too, so that recovery has to
# replay their changes and then disown them.
sub crash
{
	my ($node) = @_;

	sql($node, 'CREATE TABLE flush_wal (); DROP TABLE flush_wal');
	$node->stop('immediate');
	$node->start;
}

# The integers that a query yields, written as in "1-3 7".
sub ranges
{
	my ($node, $query, $database) = @_;

	return sql(
		$node, qq{
		SELECT string_agg(concat_ws('-', low, nullif(high, low)), ' ' ORDER BY low)
		FROM (SELECT min(k) AS low, max(k) AS high
		      FROM (SELECT k, k - dense_rank() OVER (ORDER BY k) AS run FROM ($query) q(k)) numbered
		      GROUP BY run) runs}, $database);
}

# Which of the keys from 1 to 5000 a filter holds.
sub held
{
	my ($node, $filter, $database) = @_;

	return ranges($node,
		"SELECT k FROM generate_series(1, 5000) k WHERE qht_peek('$filter', k)",
		$database);
}

# Offers a table each id from 1 to $last, and returns "rows|distinct ids".
sub replay
{
	my ($node, $table, $last, $database) = @_;

	return sql(
		$node, qq{
		INSERT INTO $table (id) SELECT generate_series(1, $last);
		SELECT count(*), count(DISTINCT id) FROM $table}, $database);
}

# Makes the procedure unannounced(sql), which runs DDL that no event trigger hears of.
sub create_unannounced
{
	my ($node) = @_;

	sql(
		$node, q{
		CREATE PROCEDURE unannounced(ddl text) LANGUAGE plpgsql AS $$
		DECLARE
		    switch text := string_agg(format('ALTER EVENT TRIGGER %I %%1$s', evtname), ';')
		                   FROM pg_event_trigger;
		BEGIN
		    EXECUTE format(switch, 'DISABLE');
		    EXECUTE ddl;
		    EXECUTE format(switch, 'ENABLE ALWAYS');
		END $$});
}

# SQL that gives a new filter this page format.  A filter has the format that the default of its
# column "shard" names, and those of release 1.0 have no such default.
sub in_format
{
	my ($format, $filter) = @_;
	my $kind = (undef, 'DROP DEFAULT', q{SET DEFAULT '2'::bigint}, q{SET DEFAULT '4'::bigint})[$format];

	return qq{
		DO \$\$ BEGIN
		    IF (SELECT format FROM qht_filters WHERE filter = '$filter'::regclass) <> $format THEN
		        ALTER TABLE $filter ALTER shard $kind;
		        PERFORM qht_reset('$filter');
		    END IF;
		    ASSERT (SELECT format FROM qht_filters WHERE filter = '$filter'::regclass) = $format;
		END \$\$;};
}

sub wait_until_blocked
{
	my ($node, $pid) = @_;

	$node->poll_query_until('postgres', "SELECT cardinality(pg_blocking_pids($pid)) > 0")
	  or die "process $pid did not wait";
}

sub pick { return $_[ rand @_ ]; }

# A statement that starts or ends a transaction or a savepoint.  The depth, which it updates, is
# 0 outside a transaction and 1 inside, and each savepoint adds one.
sub random_boundary
{
	my ($depth) = @_;

	return $$depth++ ? 'SAVEPOINT s' . ($$depth - 1) : 'BEGIN' if $$depth == 0 || rand() < 0.5;
	$$depth = int rand $$depth;
	return $$depth
	  ? pick("RELEASE s$$depth", "ROLLBACK TO s$$depth; RELEASE s$$depth")
	  : pick('COMMIT', 'COMMIT', 'ROLLBACK');
}

sub relation_file
{
	my ($node, $relation) = @_;

	return $node->data_dir . '/'
	  . sql($node, "SELECT pg_relation_filepath('$relation')");
}

sub overwrite_file
{
	my ($path, $offset, $bytes) = @_;

	open my $file, -e $path ? '+<:raw' : '>:raw', $path or die "$path: $!";
	seek $file, $offset, 0 or die "$path: $!";
	print $file $bytes;
	close $file or die "$path: $!";
}

# Starts clients that run a script until the server stops, or for ten minutes.
# Returns a function that waits for them and returns what they complained of.
sub start_pgbench
{
	my ($node, $clients, $seed, $script) = @_;
	my $folder = PostgreSQL::Test::Utils::tempdir;

	append_to_file("$folder/script", $script);
	my $pgbench = IPC::Run::start(
		[
			qw(pgbench --no-vacuum --time=600), "--client=$clients",
			"--random-seed=$seed", "--file=$folder/script",
			$node->connstr('postgres')
		],
		'>', "$folder/stdout", '2>', "$folder/stderr");

	return sub {
		$pgbench->finish;
		return slurp_file("$folder/stderr");
	};
}

1;
