# Release 1.2 gives qht_attach one more argument.  What users have built on the earlier forms stays.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use QhtCases;
use QhtSession;
use QhtTest;
use Test::More;

my $node = start_node('main');
my $may_attach = q{
	SELECT rolname FROM pg_roles
	WHERE rolname IN ('trusted', 'stranger') AND has_function_privilege(oid, 'qht_attach'::regproc, 'EXECUTE');};

sub check
{
	my ($database, $name, $script) = @_;

	check_script(QhtSession->new($node, $database), $name, $script);
}

sql($node, 'CREATE ROLE trusted; CREATE ROLE stranger');
is(sql($node, q{SELECT proname FROM pg_proc WHERE proname ~ '^qht_(attach|.*_next|.*_1_1)' ORDER BY 1}),
	"qht_attach\nqht_attach_1_0\nqht_attach_bytes", 'a fresh installation has no further form');

for my $release ('1.0', '1.1')
{
	my $database = "from_$release" =~ tr/./_/r;
	my $options = $release eq '1.1' ? ', qht_filter_options(filter) o' : '';

	sql($node, "CREATE DATABASE $_") for $database, "${database}_restored";
	check($database, "under the catalog of $release, 'update' asks for the new one", <<"END");
CREATE EXTENSION qht VERSION '$release';
CREATE TABLE t (id int, note text);
CREATE INDEX ON t (id);
REVOKE EXECUTE ON FUNCTION qht_attach FROM PUBLIC;
GRANT EXECUTE ON FUNCTION qht_attach TO trusted;
CREATE VIEW attach_t AS SELECT qht_attach('t', '{id}', 100, keyed => true);
CREATE VIEW listed AS SELECT f.filter, f.keyed, row_to_json(${\ ($options ? 'o' : 'f')})::jsonb <> '{}' AS whole FROM qht_filters f $options;
SELECT qht_attach('t', '{id}', on_duplicate => 'update');  --> ERROR 55000 /ALTER EXTENSION/
END
	sql($node, 'ALTER EXTENSION qht UPDATE', $database);

	my ($dump) = run_command([ 'pg_dump', '--no-sync', $node->connstr($database) ]);

	is(sql_error($node, $dump, "${database}_restored"), '', 'after the update, a dump restores');
	check($_, "grants and views work in $_", <<"END") for $database, "${database}_restored";
$may_attach  --> trusted
TABLE attach_t;  --> t_qht
TABLE listed;  --> t_qht|t|t
SELECT qht_detach('t');
SELECT qht_attach('t', '{id}', 100, on_duplicate => 'update', update_columns => '{note}');
SELECT update_columns FROM qht_filters;  --> {note}
DROP OWNED BY trusted;
$may_attach  --> nothing
END
}

sql($node, 'CREATE DATABASE stepwise');
check('stepwise', 'a function that 1.1 has left open to all stays so', <<"END");
CREATE EXTENSION qht VERSION '1.0';
REVOKE EXECUTE ON FUNCTION qht_attach FROM PUBLIC;
ALTER EXTENSION qht UPDATE TO '1.1';
ALTER EXTENSION qht UPDATE;
$may_attach  --> trusted stranger
END

done_testing();
