-- Keys: equal values are one key, and values that differ are different keys.
CREATE SCHEMA value_keys;
SET search_path = value_keys, public;
\set SHOW_CONTEXT never

-- Tries every pair of the values, and compares the filter's answer with the type's own "=".
CREATE FUNCTION compare(vals anyarray, OUT type regtype, OUT equal_pairs bigint, OUT wrong bigint)
LANGUAGE plpgsql AS $$
BEGIN
    SELECT pg_typeof(vals[1]), count(*) FILTER (WHERE vals[i] = vals[j] AND i < j),
           count(*) FILTER (WHERE (vals[i] = vals[j]) <> (qht_new(10) || vals[i] @> vals[j]))
    INTO type, equal_pairs, wrong
    FROM generate_subscripts(vals, 1) i, generate_subscripts(vals, 1) j;
END $$;

CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy');
CREATE TYPE pair AS (a text, b text);
CREATE TYPE nest AS (n numeric, p pair, list int[]);
CREATE TYPE boxed AS (list text[]);
CREATE TYPE letter AS (c "char");
CREATE DOMAIN positive AS int CHECK (VALUE > 0);
CREATE DOMAIN tiny AS positive CHECK (VALUE < 10);

SELECT * FROM compare('{0,1,-1,256,32767,-32768}'::int2[])
UNION ALL SELECT * FROM compare('{0,1,-1,65536,2147483647,-2147483648}'::int4[])
UNION ALL SELECT * FROM compare('{0,1,-1,4294967296,4294967297,-4294967296}'::int8[])
UNION ALL SELECT * FROM compare('{0,-0.00,1,1.0,1.00,10,0.1,0.10,-0.1,1e20,100000000000000000000.0,
    9223372036854775807,9223372036854775808,-9223372036854775808,-9223372036854775809,
    18446744073709551616,1.234567,1e-300,NaN}'::numeric[])
UNION ALL SELECT * FROM compare('{0,-0,1,0.1,NaN,-NaN,Infinity,-Infinity,1e-45}'::float4[])
UNION ALL SELECT * FROM compare('{0,-0,0.3,0.30000000000000004,NaN,-NaN,Infinity,5e-324}'::float8[])
UNION ALL SELECT * FROM compare('{"",a,A,"a "," a",é,e}'::text[])
UNION ALL SELECT * FROM compare('{"",a,"a "}'::varchar[])
UNION ALL SELECT * FROM compare('{""," ",a,"a  "," a"}'::bpchar[])
UNION ALL SELECT * FROM compare('{"",a,ab}'::name[])
UNION ALL SELECT * FROM compare(ARRAY['', '\x00', '\x0000', '\x01']::bytea[])
UNION ALL SELECT * FROM compare('{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11,
    A0EEBC999C0B4EF8BB6D6BB9BD380A11,a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a12}'::uuid[])
UNION ALL SELECT * FROM compare('{t,f,yes}'::bool[])
UNION ALL SELECT * FROM compare('{2000-01-01,1999-12-31,infinity,-infinity}'::date[])
UNION ALL SELECT * FROM compare('{00:00,24:00,00:00:00.000001}'::time[])
UNION ALL SELECT * FROM compare('{12:00+00,13:00+01,12:00+01,12:00:00+00}'::timetz[])
UNION ALL SELECT * FROM compare('{2000-01-01,"2000-01-01 00:00:00.000001",infinity}'::timestamp[])
UNION ALL SELECT * FROM compare('{"2020-01-01 12:00+00","2020-01-01 13:00+01",
    "2020-01-01 12:00+01"}'::timestamptz[])
UNION ALL SELECT * FROM compare('{"1 month","30 days","720 hours","1 day -1 hour","23 hours",
    "-1 hour","-1 day +23 hours","1 year","365 days",0,"178000000 years"}'::interval[])
UNION ALL SELECT * FROM compare('{sad,ok,happy}'::mood[])
UNION ALL SELECT * FROM compare('{10.0.0.1,10.0.0.1/32,10.0.0.1/8,10.0.0.2/8,::ffff:10.0.0.1,
    a00:1::/32,0.0.0.0/0,::/0}'::inet[])
UNION ALL SELECT * FROM compare('{08:00:2b:01:02:03,0800.2b01.0203,08:00:2b:01:02:04}'::macaddr[])
UNION ALL SELECT * FROM compare('{08:00:2b:01:02:03,08:00:2b:ff:fe:01:02:03,
    08:00:2b:ff:fd:01:02:03}'::macaddr8[])
UNION ALL SELECT * FROM compare('{"",0,00,1,10,10000000,100000000}'::varbit[])
UNION ALL SELECT * FROM compare('{0/1,1/0,0/00000001}'::pg_lsn[])
UNION ALL SELECT * FROM compare('{0,1,4294967295,-1}'::oid[])
UNION ALL SELECT * FROM compare('{0,1,4294967297,9223372036854775808,18446744073709551615}'::xid8[])
UNION ALL SELECT * FROM compare(ARRAY[ROW(''), ROW('a'), ROW('A'), ROW('ab')]::letter[])
UNION ALL SELECT * FROM compare('{0,1,1.00,0.01,-1}'::money[])
UNION ALL SELECT * FROM compare('{"(0,0)","(0,1)","(1,0)","(65536,0)","(00,1)"}'::tid[])
UNION ALL SELECT * FROM compare(ARRAY['', 'a b', 'b a a', '''a b''', 'a:1 b', 'a:1A b']::tsvector[])
UNION ALL SELECT * FROM compare(ARRAY['null', '"null"', '1', '1.0', '"1"', '[1]', '[1.00]', '[[1]]',
    '[]', '{}', '""', '[null]', '[1,2]', '[2,1]', '[[1],2]', '[[1,2]]', 'true', 'false',
    '{"a":1,"bb":2}', '{"bb":2.0,"a":1}', '{"a":2,"bb":1}', '{"a":"bc"}', '{"ab":"c"}',
    '{"a":{}}', '{"a":[]}']::jsonb[])
UNION ALL SELECT * FROM compare(ARRAY['[1,3)', '[1,2]', '(0,3)', '[1,)', '(,1)', '(,)', 'empty',
    '[5,5)']::int4range[])
UNION ALL SELECT * FROM compare(ARRAY['[1,3)', '[1.0,3.0)', '[1,3]', '(1,3)', '(1,3]']::numrange[])
UNION ALL SELECT * FROM compare(ARRAY['[2020-01-01,)', '[2020-01-01,infinity)',
    '[2020-01-01,infinity]']::tsrange[])
UNION ALL SELECT * FROM compare(ARRAY[('a', 'bc'), ('ab', 'c'), ('abc', ''), ('', 'abc')]::pair[])
UNION ALL SELECT * FROM compare(ARRAY[(1, ('a', 'b'), '{1}'), (1.0, ('a', 'b'), '{1}'),
    (1, ('b', 'a'), '{1}'), (1, ('a', 'b'), '{}')]::nest[])
UNION ALL SELECT * FROM compare(ARRAY[ROW('{}'), ROW('{""}'), ROW('{NULL}'), ROW('{null}'),
    ROW('{"",NULL}'), ROW('{NULL,""}'), ROW('{a,bc}'), ROW('{ab,c}'), ROW('{{a,bc}}'),
    ROW('{{a},{bc}}'), ROW('[0:1]={a,bc}')]::boxed[]);

-- Equal values of different types.
SELECT qht_new(10) || 1::int2 @> 1::int8 AS int2_int8,
       qht_new(10) || -1 @> -1::int8 AS int4_int8,
       qht_new(10) || -42 @> -42.0 AS int_numeric,
       qht_new(10) || 0.5::float4 @> 0.5::float8 AS floats,
       qht_new(10) || 3::tiny @> 3 AS domain,
       qht_new(10) || '{3}'::tiny[] @> '{3.0}'::numeric[] AS arrays,
       qht_new(10) || int4range(1, 3) @> int8range(1, 2, '[]') AS ranges;
SELECT qht_new(10) || 'a'::text @> 'a'::varchar AS varchar,
       qht_new(10) || 'a' @> 'a'::char(5) AS char,
       qht_new(10) || 'a'::name @> 'a' AS name,
       qht_new(10) || 'ok'::mood @> 'ok' AS enum,
       qht_new(10) || '10.0.0.0/8'::cidr @> '10.0.0.0/8'::inet AS cidr,
       qht_new(10) || B'101' @> B'101'::varbit AS bit,
       qht_new(10) || '08:00:2b:01:02:03'::macaddr @> '08:00:2b:01:02:03'::macaddr8 AS macaddr;
SELECT qht_new(10) || ROW('a', 'bc') @> ('a', 'bc')::pair AS literals,
       qht_new(10) || ROW('a'::char(3), 1) @> ROW('a'::name, 1.0) AS fields,
       qht_new(10) || ROW(1, ROW('a', 'b')) @> ROW(1, ('a', 'b')::pair) AS nested,
       qht_new(10) || ROW('a', 'bc') @> ROW('ab', 'c') AS shifted;
SELECT qht_agg(k::char(4)) @> 'a' AS char, qht_agg(k::varchar) @> 'a' AS varchar,
       qht_agg(k::name) @> 'a' AS name, qht_agg('a') @> 'a' AS literal
FROM (VALUES ('a')) v (k);

-- A driver's parameter that comes with no type is text.
PREPARE untyped AS SELECT qht_contains(qht_add(qht_new(10), $1), $2), qht_new(10) || $3 @> $4;
SELECT parameter_types FROM pg_prepared_statements WHERE name = 'untyped';
DEALLOCATE untyped;

-- Short, compressed and out-of-line strings, alone and in a row.
CREATE TABLE toasted (n int, compressed text, external text);
ALTER TABLE toasted ALTER external SET STORAGE EXTERNAL;
INSERT INTO toasted SELECT n, repeat('ab', n), repeat('ab', n) FROM unnest('{1,5000,500000}'::int[]) n;
SELECT n, f @> compressed AS compressed, f @> external AS external,
       qht_new(10) || ROW(n, repeat('ab', n), repeat('ab', n)) @> t AS whole_row,
       f @> (external || 'a') AS longer
FROM toasted t, LATERAL (SELECT qht_new(10) || repeat('ab', n) AS f) s ORDER BY n;

-- No setting changes a key.
CREATE VIEW touchy AS
    SELECT qht_new(10) || ROW(t, t::timestamptz(3), d, x, i, b) AS f
    FROM (VALUES (timestamptz '2020-03-04 05:06+07', date '2020-03-04', 0.1::float8 + 0.2,
                  interval '1 day 2 hours', bytea '\x00ff')) v (t, d, x, i, b);
CREATE TABLE before AS SELECT * FROM touchy;
BEGIN;
SET LOCAL TimeZone = 'Asia/Kathmandu';
SET LOCAL DateStyle = 'German';
SET LOCAL IntervalStyle = 'iso_8601';
SET LOCAL extra_float_digits = -10;
SET LOCAL bytea_output = 'escape';
SELECT touchy.f::text = before.f::text AS same FROM touchy, before;
COMMIT;

-- Nor do OIDs, or dropped columns.
CREATE TYPE mood2 AS ENUM ('happy', 'sad');
CREATE TABLE altered (a text, gone int, b text);
ALTER TABLE altered DROP gone;
INSERT INTO altered VALUES ('a', 'bc');
SELECT qht_new(10) || 'sad'::mood @> 'sad'::mood2 AS same_label,
       qht_new(10) || 'sad'::mood @> 'happy'::mood2 AS same_place,
       qht_new(10) || ROW('a', 'bc') @> altered AS dropped_column
FROM altered;

-- A row type that changes under a call which has already seen it.
CREATE FUNCTION kind_of(key altered) RETURNS text LANGUAGE plpgsql
    AS $$ BEGIN RETURN (qht_info(qht_new(10) || key)).key_kind; END $$;
BEGIN;
SELECT kind_of(altered) FROM altered;
ALTER TABLE altered ADD c int DEFAULT 7;
SELECT kind_of(altered) FROM altered;
COMMIT;
SELECT (qht_info(qht_new(10) || CASE n WHEN 2 THEN ROW(n, 'x'::text) ELSE ROW(ROW(n)) END)).key_kind
FROM generate_series(1, 3) n;

-- A NULL key is no duplicate, and leaves the filter as it was.
SELECT duplicate, filter::text = qht_new(10)::text AS unchanged
FROM (SELECT * FROM qht_stream(qht_new(10), NULL)
      UNION ALL SELECT * FROM qht_stream(qht_new(10), NULL::int)
      UNION ALL SELECT * FROM qht_stream(qht_new(10), ROW(1, NULL))
      UNION ALL SELECT * FROM qht_stream(qht_new(10), ROW(1, ROW(2, NULL::int)))
      UNION ALL SELECT * FROM qht_stream(qht_new(10), ARRAY[('a', NULL)::pair])) s;
SELECT qht_new(10) || ROW(1, NULL) @> ROW(1, NULL) AS contains;

-- Another kind of key is an error, not a miss.
SELECT qht_new(10) || 42 @> '42';
\set VERBOSITY terse
SELECT qht_new(10) || '42' || 42;
SELECT qht_remove(qht_new(10) || 1, 1::float8);
SELECT qht_stream(qht_new(10) || 'a', 'a'::bytea);
SELECT qht_stream_all(qht_new(10) || current_date, ARRAY[localtimestamp]);
SELECT qht_agg(now(), qht_new(10) || localtimestamp);
SELECT qht_is_duplicate(ROW(1), qht_new(10) || 1) OVER ();
SELECT qht_union(qht_new(10) || ROW(1, 'a'), qht_new(10) || ROW('a', 1));
SELECT qht_new(10) || ROW(ROW(1), 2) @> ROW(ROW(1, 2));
SELECT qht_new(10) || ROW(ARRAY[1], int4range(1, 2)) @> ROW(ARRAY['a'], 'ok'::mood);
SELECT qht_new(10) || (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12)
                   @> (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, '12');
\set VERBOSITY default

-- What cannot be promised is refused.
SELECT qht_new(10) || '{}'::json;
SELECT qht_new(10) || 'pg_class'::regclass;
SELECT qht_new(10) || ARRAY[ROW(1)];
CREATE TYPE patternrange AS RANGE (subtype = bpchar, subtype_opclass = bpchar_pattern_ops);
SELECT qht_new(10) || patternrange('a', 'b');
\set VERBOSITY terse
SELECT qht_new(10) || '1'::xid;
SELECT qht_new(10) || point(1, 2);
SELECT qht_new(10) @> qht_new(10);
SELECT qht_new(10) || ROW(1, '{}'::json);
SELECT qht_new(10) || '{}'::json[];
SELECT qht_agg(NULL::json);
\set VERBOSITY default

SET client_min_messages = warning;
DROP SCHEMA value_keys CASCADE;
