# The cases in test/tap/cases, each of which one session can show.  QHT_CASES picks files.
use strict;
use warnings;

use QhtCases;
use QhtTest;
use Test::More;

my $node = start_node('main', conf => 'autovacuum = off');

sql(
	$node, q{
	CREATE ROLE keeper;
	CREATE ROLE heir;
	CREATE ROLE stranger;
	GRANT CREATE ON DATABASE postgres TO keeper;

	-- The ids from 1 to 20 that the table would stop.  It is left as it was.
	CREATE FUNCTION stopped(target regclass DEFAULT NULL) RETURNS SETOF int LANGUAGE plpgsql AS $$
	DECLARE
	    stored int[];
	BEGIN
	    EXECUTE format('WITH new AS (INSERT INTO %s (id) SELECT generate_series(1, 20) RETURNING id)
	                    SELECT array_agg(id) FROM new', coalesce(target, 't'::text::regclass))
	        INTO stored;
	    RAISE SQLSTATE 'QHT00';
	EXCEPTION WHEN SQLSTATE 'QHT00' THEN
	    RETURN QUERY SELECT k FROM generate_series(1, 20) k WHERE k <> ALL (coalesce(stored, '{}'));
	END $$;

	CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NULL; END $$;
	CREATE FUNCTION add_ten() RETURNS trigger LANGUAGE plpgsql
	AS $$ BEGIN NEW.id := NEW.id + 10; RETURN NEW; END $$});
create_unannounced($node);

check_cases($node, $_) for glob 'test/tap/cases/' . ($ENV{QHT_CASES} // '*') . '.sql';

done_testing();
