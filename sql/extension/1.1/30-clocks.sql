
-- The types of a time
--
-- PostgreSQL would cast a timestamp or a date to timestamptz in the session's time zone, so whatever
-- takes a time has a form for each of them.  All forms of a function share its C code.

CREATE FUNCTION qht_count_timed_transfn(internal, "any", "any", "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION qht_count_timed_transfn(internal, "any", "any", "any")
    IS 'aggregate transition function';

DO $do$
DECLARE
    clock text;
    distance text;
    key text;
BEGIN
    FOREACH clock IN ARRAY ARRAY['timestamp', 'date'] LOOP
        FOREACH key IN ARRAY ARRAY['text', 'anyelement'] LOOP
            EXECUTE pg_catalog.format($$
                CREATE FUNCTION qht_stream(filter qht, key %1$s, at %2$s,
                    OUT filter qht, OUT duplicate boolean)
                    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100;
                COMMENT ON FUNCTION qht_stream(qht, %1$s, %2$s)
                    IS 'add a key seen at a given time in UTC, and tell whether it was a duplicate';

                CREATE FUNCTION qht_add(filter qht, key %1$s, at %2$s) RETURNS qht
                    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 100
                    SUPPORT qht_in_place_support;
                COMMENT ON FUNCTION qht_add(qht, %1$s, %2$s)
                    IS 'add a key seen at a given time in UTC';

                CREATE FUNCTION qht_contains(filter qht, key %1$s, at %2$s) RETURNS boolean
                    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
                COMMENT ON FUNCTION qht_contains(qht, %1$s, %2$s)
                    IS 'would this key be a duplicate at a given time in UTC?';
                $$, key, clock);
        END LOOP;

        EXECUTE pg_catalog.format($$
            CREATE FUNCTION qht_stream_all(filter qht, keys anyarray, at %1$s,
                OUT filter qht, OUT duplicates boolean[])
                AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 1000;
            COMMENT ON FUNCTION qht_stream_all(qht, anyarray, %1$s)
                IS 'add keys seen at a given time in UTC, and tell which were duplicates';

            CREATE FUNCTION qht_agg_timed_transfn(internal, "any", %1$s, qht) RETURNS internal
                AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
            COMMENT ON FUNCTION qht_agg_timed_transfn(internal, "any", %1$s, qht)
                IS 'aggregate transition function';

            CREATE AGGREGATE qht_agg(key "any", at %1$s, template qht) (
                SFUNC = qht_agg_timed_transfn, STYPE = internal, SSPACE = 1024,
                FINALFUNC = qht_agg_finalfn, PARALLEL = SAFE);
            COMMENT ON AGGREGATE qht_agg("any", %1$s, qht)
                IS 'the template with the keys added, each at its time in UTC';
            $$, clock);
    END LOOP;

    -- With the forms for bigint, a call in which both at and within are untyped would be ambiguous.
    -- The parser settles such a call on text, so the forms for text read a timestamptz and an
    -- interval, as release 1.0 did.
    FOR clock, distance IN
        VALUES ('timestamp', 'interval'), ('date', 'interval'), ('bigint', 'bigint'), ('text', 'text')
    LOOP
        EXECUTE pg_catalog.format($$
            CREATE FUNCTION qht_is_duplicate(key "any", at %1$s, within %2$s)
                RETURNS boolean AS 'MODULE_PATHNAME', 'qht_is_duplicate_in_time'
                LANGUAGE C WINDOW %3$s PARALLEL SAFE SUPPORT qht_window_support;
            COMMENT ON FUNCTION qht_is_duplicate("any", %1$s, %2$s)
                IS 'was the key last seen less than a given distance away?';

            CREATE FUNCTION qht_is_duplicate(key "any", at %1$s, within %2$s, template qht)
                RETURNS boolean AS 'MODULE_PATHNAME', 'qht_is_duplicate_in_time'
                LANGUAGE C WINDOW %3$s PARALLEL SAFE SUPPORT qht_window_support;
            COMMENT ON FUNCTION qht_is_duplicate("any", %1$s, %2$s, qht)
                IS 'was the key seen less than a given distance away, by the rules of the template?';
            $$, clock, distance, CASE clock WHEN 'text' THEN 'STABLE' ELSE 'IMMUTABLE' END);
    END LOOP;

    -- These have no combine function, because the answer depends on the order of all rows.
    FOR clock, distance IN
        VALUES ('timestamptz', 'interval'), ('timestamp', 'interval'), ('date', 'interval'),
               ('bigint', 'bigint')
    LOOP
        EXECUTE pg_catalog.format($$
            CREATE AGGREGATE qht_count_duplicates(key "any", at %1$s, within %2$s) (
                SFUNC = qht_count_timed_transfn, STYPE = internal, SSPACE = 1024,
                FINALFUNC = qht_count_finalfn, PARALLEL = SAFE);
            COMMENT ON AGGREGATE qht_count_duplicates("any", %1$s, %2$s)
                IS 'how many keys were last seen less than a given distance away';
            $$, clock, distance);
    END LOOP;
END
$do$;
