-- A bad argument to qht_attach gets an error that says what to write instead.
CREATE TABLE t (id int, payload jsonb, at timestamptz, again boolean);
CREATE TABLE dropped (LIKE t);
CREATE VIEW intact AS
    SELECT to_regclass('t') IS NOT NULL AND to_regclass('dropped') IS NOT NULL
           AND NOT EXISTS (SELECT FROM qht_filters);

-- Case: keys
SELECT qht_attach('t', ARRAY[$$payload->>'id'$$]);  --> ERROR 42703 /HINT:.*parenthes/
SELECT qht_attach('t', '{(random())}');  --> ERROR 42P17 /HINT/
SELECT qht_attach('t', '{(at::date)}');  --> ERROR 42P17 /HINT/
SELECT qht_attach('t', '{"((SELECT 1))"}');  --> ERROR 0A000 /subquer/
SELECT qht_attach('t', '{(max(id))}');  --> ERROR 42803
SELECT qht_attach('t', '{"(rank() OVER ())"}');  --> ERROR 42P20
SELECT qht_attach('t', '{"(generate_series(1, id))"}');  --> ERROR 0A000
SELECT qht_attach('t', '{(missing)}');  --> ERROR 42703
SELECT qht_attach('t', '{(dropped.id)}');  --> ERROR 42P01
SELECT qht_attach('t', '{($1)}');  --> ERROR 42P02
SELECT qht_attach('t', '{(ctid)}');  --> ERROR 0A000
SELECT qht_attach('t', '{(tableoid)}');  --> ERROR 0A000
SELECT qht_attach('t', '{()}');  --> ERROR 42601
SELECT qht_attach('t', '{"(id), (at)"}');  --> ERROR 42601
SELECT qht_attach('t', '{"(id) FROM t WHERE (true)"}');  --> ERROR 42601
SELECT qht_attach('t', '{"(id) UNION SELECT (1)"}');  --> ERROR 42601
SELECT qht_attach('t', '{"(point(id, id))"}');  --> ERROR 0A000 /HINT/
SELECT qht_attach('t', '{*,id}');  --> ERROR 22023 /HINT/
SELECT qht_attach('t', '{id,NULL}');  --> ERROR 22023
SELECT qht_attach('t', '{}');  --> ERROR 22023
SELECT qht_attach('t', ARRAY[repeat('(', 100000) || 'id' || repeat(')', 100000)]);  --> ERROR 42601
SELECT qht_attach('t', ARRAY['(id' || repeat('+1', 100000) || ')']);  --> ERROR 54001
TABLE intact;  --> t

-- Case: predicates
SELECT qht_attach('t', '{id}', predicate => 'id');  --> ERROR 42804
SELECT qht_attach('t', '{id}', predicate => 'at > now()');  --> ERROR 42P17 /HINT/
SELECT qht_attach('t', '{id}', predicate => 'id IN (SELECT 1)');  --> ERROR 0A000 /subquer/
SELECT qht_attach('t', '{id}', predicate => '');  --> ERROR 42601
SELECT qht_attach('t', '{id}', predicate => 'true, false');  --> ERROR 42601
SELECT qht_attach('t', '{id}', predicate => 'true ORDER BY 1');  --> ERROR 42601
SELECT qht_attach('t', '{id}', predicate => 'true) OR (true');  --> ERROR 42601
TABLE intact;  --> t

-- Case: times
SELECT qht_attach('t', '{id}', time_column => 'at');  --> ERROR 22023 /within/
SELECT qht_attach('t', '{id}', within => '1 day', time_column => 'id');  --> ERROR 42804
SELECT qht_attach('t', '{id}', within => '1 day', time_column => 'missing');  --> ERROR 42703
SELECT qht_attach('t', '{id}', within => '1 day', unlogged => true);  --> ERROR 22023 /time_column/
TABLE intact;  --> t

-- Case: tables for duplicates
CREATE TABLE narrow (id int);
CREATE TABLE unlike (id text, payload jsonb, at timestamptz, again boolean);
CREATE TEMP TABLE brief (LIKE t);
CREATE SEQUENCE numbers;
PREPARE divert(regclass) AS SELECT qht_attach('t', '{id}', 100, on_duplicate => 'divert', divert_to => $1);
EXECUTE divert(NULL);  --> ERROR 22023 /divert_to/
EXECUTE divert('narrow');  --> ERROR 42804 /HINT/
EXECUTE divert('unlike');  --> ERROR 42804 /HINT/
EXECUTE divert('t');  --> ERROR 42809
EXECUTE divert('brief');  --> ERROR 42809
EXECUTE divert('numbers');  --> ERROR 42809
EXECUTE divert(1);  --> ERROR 42P01
SELECT qht_attach('t', '{id}', divert_to => 'dropped');  --> ERROR 22023 /on_duplicate/
ALTER TABLE t OWNER TO keeper;
SET ROLE keeper;
EXECUTE divert('dropped');  --> ERROR 42501
RESET ROLE;
TABLE intact;  --> t

-- Case: exact without a fitting index
SELECT qht_attach('t', '{id}', exact => true);  --> ERROR 55000 /HINT:.*(?i:index)/
CREATE INDEX ON t (at, id);
CREATE INDEX ON t (id) WHERE again;
CREATE INDEX ON t USING brin (id);
SELECT qht_attach('t', '{id}', exact => true);  --> ERROR 55000 /HINT/
TABLE intact;  --> t

-- Case: names
SELECT qht_attach('t', '{id}', name => 'dropped');  --> ERROR 42P07
SELECT qht_attach('t', '{id}', name => '');  --> ERROR 42602
SELECT qht_attach('t', '{id}', 100);
SELECT qht_attach('t', '{at}', 100);  --> ERROR 42710 /HINT:.*name/
SELECT qht_detach('t', 'missing');  --> ERROR 42704
SELECT qht_detach('t', 'dropped');  --> ERROR 42704

-- Case: NULL for a switch
SELECT qht_attach('t', '{id}', nulls_distinct => NULL);  --> ERROR 22004
SELECT qht_attach('t', '{id}', exact => NULL);  --> ERROR 22004
SELECT qht_attach('t', '{id}', unlogged => NULL);  --> ERROR 22004

-- Case: SQL in an argument is refused, or stays text
CREATE FUNCTION try(call text, argument text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'SELECT ' || call USING argument;
    INSERT INTO t (id) VALUES (1), (1);
    PERFORM qht_detach('t');
    RETURN true;
EXCEPTION WHEN syntax_error_or_access_rule_violation OR data_exception OR invalid_schema_name THEN
    RETURN false;
END $$;
CREATE VIEW texts (argument) AS VALUES
    ('true); DROP TABLE dropped; --'), ('(true); DROP TABLE dropped; --)'),
    ('true; DROP TABLE dropped'), ('id"); DROP TABLE dropped; --'), ($$id'); DROP TABLE dropped; --$$),
    ('(id); DROP TABLE dropped; SELECT (1)'), ('true) EXECUTE FUNCTION veto(); DROP TABLE dropped; --');
SELECT count(*) FILTER (WHERE try(call, argument)), count(*) FROM texts, (VALUES
    ($$qht_attach($1::regclass, '{id}', 100)$$),
    ($$qht_attach('t', ARRAY[$1], 100)$$),
    ($$qht_attach('t', '{id}', 100, on_duplicate => $1)$$),
    ($$qht_attach('t', '{id}', 100, on_duplicate => 'mark', mark_column => $1)$$),
    ($$qht_attach('t', '{id}', 100, '1 day', backfill_time => $1)$$),
    ($$qht_attach('t', '{id}', 100, '1 day', time_column => $1)$$),
    ($$qht_attach('t', '{id}', 100, predicate => $1)$$),
    ($$qht_attach('t', '{id}', 100, on_duplicate => 'divert', divert_to => $1::regclass)$$),
    ($$qht_detach('t', $1)$$)) calls (call);  --> 0|63
SELECT try($$qht_attach('t', '{id}', 100, name => $1)$$, argument) FROM texts;
TABLE intact;  --> t

-- Case: such text works as the name of everything, and inside a literal
CREATE SCHEMA test_names;
CREATE TABLE test_names."a""'); DROP TABLE dropped; --" (
    "b""'); DROP TABLE dropped; --" text, "c%s\" timestamptz DEFAULT now());
CREATE TABLE test_names."d""'); DROP TABLE dropped; --" (LIKE test_names."a""'); DROP TABLE dropped; --");
SELECT qht_attach($$test_names."a""'); DROP TABLE dropped; --"$$, ARRAY[$$b"'); DROP TABLE dropped; --$$],
    100, '1 day', time_column => 'c%s\', on_duplicate => 'divert',
    divert_to => $$test_names."d""'); DROP TABLE dropped; --"$$,
    predicate => $$"b""'); DROP TABLE dropped; --" <> '\''); DROP TABLE dropped; --'$$);
INSERT INTO test_names."a""'); DROP TABLE dropped; --" VALUES ('x'), ('x') RETURNING 1;  --> 1
SELECT count(*) FROM test_names."d""'); DROP TABLE dropped; --";  --> 1
SELECT qht_rebuild(filter), qht_resize(filter, 10000) FROM (SELECT filter FROM qht_filters OFFSET 0) f;
ALTER TABLE test_names."a""'); DROP TABLE dropped; --" SET SCHEMA test;
SELECT qht_detach($$"a""'); DROP TABLE dropped; --"$$);
TABLE intact;  --> t
