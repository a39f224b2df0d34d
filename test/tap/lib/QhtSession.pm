# A connection that stays open, and answers quickly enough for a million statements.
package QhtSession;

use strict;
use warnings;

use IO::Handle;
use IPC::Open3;

my $end_of_answer = '-- end of answer';

sub new
{
	my ($class, $node, $database) = @_;
	my $pid = open3(my $to, my $from, undef, qw(psql -XAtq -v VERBOSITY=verbose -d),
		$node->connstr($database // 'postgres'));

	$to->autoflush(1);
	return bless { pid => $pid, to => $to, from => $from }, $class;
}

# Sends SQL without waiting for the answer.
sub start
{
	my ($self, $sql) = @_;

	print { $self->{to} } "$sql;\n\\echo '$end_of_answer'\n";
	return;
}

# Waits for the answer to what was started.  It has the rows, separated by spaces, the first
# error's SQLSTATE if there was one, whether there was a warning, and all the messages.
sub finish
{
	my ($self) = @_;
	my %answer = (messages => '');
	my ($in_message, @rows);

	local $SIG{ALRM} = sub { die "the server did not answer\n" };
	alarm($ENV{PG_TEST_TIMEOUT_DEFAULT} // 180);
	while (1)
	{
		my $line = readline $self->{from} // die "psql ended: $answer{messages}";

		chomp $line;
		last if $line eq $end_of_answer;
		if ($line =~ /^(ERROR|WARNING|NOTICE|INFO|FATAL):  (\w{5})/)
		{
			$answer{error} //= $2 if $1 eq 'ERROR';
			$answer{warned} = 1 if $1 eq 'WARNING';
			$in_message = 1;
		}
		$in_message ? ($answer{messages} .= "$line\n") : push @rows, $line;

		# A verbose message ends with its place in the server's source.
		$in_message = 0 if $line =~ /^LOCATION:  /;
	}
	alarm 0;
	$answer{rows} = join ' ', grep { $_ ne '' } @rows;
	return \%answer;
}

sub ask
{
	my ($self, $sql) = @_;

	$self->start($sql);
	return $self->finish;
}

# The rows of SQL that must not fail.
sub sql
{
	my ($self, $sql) = @_;
	my $answer = $self->ask($sql);

	die "$sql\n$answer->{messages}" if $answer->{error};
	return $answer->{rows};
}

# A server that was started meanwhile may have inherited the pipe, so no EOF would come.
sub DESTROY
{
	my ($self) = @_;
	local ($?, $SIG{PIPE}) = (0, 'IGNORE');

	kill 'TERM', $self->{pid};
	close $self->{to};
	waitpid $self->{pid}, 0;
	return;
}

1;
