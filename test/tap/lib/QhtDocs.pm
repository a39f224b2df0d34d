# Runs the SQL that the manual shows.
#
# An example is a ```sql block.  A ```text block right after it is what psql must
# print for it; without one, the example must not fail or warn.  An HTML comment on
# the line before it is its label, and only unlabelled examples run on a plain server.
package QhtDocs;

use strict;
use warnings;

use Exporter 'import';
use File::Basename;
use IPC::Run;
use Test::More;

our @EXPORT = qw(examples check_examples broken_links);

sub read_page
{
	my ($page) = @_;
	open my $file, '<', $page or die "could not read $page: $!";
	local $/;
	return <$file>;
}

# examples(page [, label]): the page's examples that have this label, or none.
sub examples
{
	my ($page, $label) = @_;
	my $text = read_page($page);

	my @examples;
	while (
		$text =~ m{ (?: ^<!--\ ([^\n]*)\ -->\n )? ^```sql\n (.*?) ^```\n
					(?: \n* ^```text\n (.*?) ^```$ )? }gmsx)
	{
		my %example = (label => $1 // '', sql => $2, output => $3);
		$example{name} = "$page, line " . (1 + (substr($text, 0, $-[0]) =~ tr/\n//));
		push @examples, \%example if $example{label} eq ($label // '');
	}
	die "$page has no such examples" unless @examples;
	return @examples;
}

sub without_blanks
{
	my ($text) = @_;
	$text =~ s/[ \t]+$//gm;
	$text =~ s/^\n//gm;
	return $text;
}

# check_examples(connection string, examples): runs them in one session.
sub check_examples
{
	my ($connection, @examples) = @_;
	my $separator = '-- end of example';
	my $script = join '', map { "$_->{sql}\\echo '$separator'\n" } @examples;

	IPC::Run::run([ qw(psql -X -q -v VERBOSITY=terse -d), $connection ],
		'<', \$script, '>&', \my $printed)
	  or die "psql failed";

	my @outputs = split /^\Q$separator\E\n/m, $printed, -1;
	for my $example (@examples)
	{
		my $output = shift @outputs;
		if (defined $example->{output})
		{
			is(without_blanks($output), without_blanks($example->{output}), $example->{name});
		}
		else
		{
			unlike($output, qr/ERROR:|WARNING:|error:|invalid command/, $example->{name});
		}
	}
	return;
}

# The anchors that GitHub gives a page's headings.
sub anchors
{
	my ($page) = @_;
	return map { lc(s/[^\w -]//gr) =~ tr/ /-/r } read_page($page) =~ /^#+ (.*)/gm;
}

# broken_links(page): its links to files or headings that the repository lacks.
sub broken_links
{
	my ($page) = @_;
	my @links = grep { !/^https?:/ } read_page($page) =~ /\]\(([^)\s]+)\)/g;

	return grep {
		my ($path, $anchor) = split /#/;
		my $target = $path eq '' ? $page : dirname($page) . "/$path";
		!-e $target || (defined $anchor && !grep { $_ eq $anchor } anchors($target));
	} @links;
}

1;
