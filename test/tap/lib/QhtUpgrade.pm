# Running pg_upgrade.
package QhtUpgrade;

use strict;
use warnings;

use Cwd;
use Exporter 'import';
use File::Spec;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;

our @EXPORT = qw(init_for_upgrade upgrade);

# Not from pg_config, which on some systems names the installation that this one was copied from.
my ($new_bindir) = grep { -x "$_/pg_upgrade" } File::Spec->path;

# Both clusters must agree on these.
sub init_for_upgrade
{
	my ($node) = @_;

	$node->init(extra => [ '--data-checksums', '--encoding=UTF8', '--locale=C' ]);
	$node->append_conf('postgresql.conf', "jit = off\nlog_statement = none");
	return $node;
}

# upgrade(NODE, INSTALLATION): stops a node that runs on that installation, or on this one if it is
# undefined.  Returns a running node of this installation with its data.
sub upgrade
{
	my ($old, $installation) = @_;
	my $new = init_for_upgrade(PostgreSQL::Test::Cluster->new($old->name . '_upgraded'));
	my $top = getcwd();

	# Debian 12's PostgreSQL 15.20 gives every column the option pg_attver, which 18.6 does not
	# know.  Between those two, pg_upgrade fails on any table, with or without qht.
	if (slurp_file("$new_bindir/pg_dump") !~ /pg_attver/)
	{
		$old->safe_psql($_,
			q{UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text LIKE '_pg_attver=%'})
		  for split /\n/, $old->safe_psql('postgres', 'SELECT datname FROM pg_database WHERE NOT datistemplate');
	}
	$old->stop;

	chdir $new->basedir or die "could not change directory: $!";
	run_log(
		[
			'pg_upgrade',
			'--old-bindir' => $installation ? "$installation/bin" : $new_bindir,
			'--new-bindir' => $new_bindir,
			'--old-datadir' => $old->data_dir,
			'--new-datadir' => $new->data_dir,
			'--old-port' => $old->port,
			'--new-port' => $new->port,
			'--socketdir' => $new->host
		])
	  or die "pg_upgrade failed\n", map { grep { /error/i } split /^/, slurp_file($_) }
	  glob 'pg_upgrade_*.log pgdata/pg_upgrade_*/*/log/*.log';
	chdir $top or die "could not change directory: $!";
	$new->start;
	return $new;
}

1;
