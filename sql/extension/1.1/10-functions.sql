
-- Functions and operators on values

CREATE FUNCTION qht_resize(filter qht, capacity bigint) RETURNS qht
    AS 'MODULE_PATHNAME', 'qht_resize_value' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION qht_resize(qht, bigint) IS 'the same keys in a filter of larger capacity';

CREATE FUNCTION qht_contained_by(key text, filter qht) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION qht_contained_by(text, qht) IS 'implementation of <@ operator';

CREATE FUNCTION qht_contained_by(key anyelement, filter qht) RETURNS boolean
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 5;
COMMENT ON FUNCTION qht_contained_by(anyelement, qht) IS 'implementation of <@ operator';

CREATE OPERATOR <@ (LEFTARG = text, RIGHTARG = qht, FUNCTION = qht_contained_by);
COMMENT ON OPERATOR <@ (text, qht) IS 'would this key be a duplicate?';

CREATE OPERATOR <@ (LEFTARG = anyelement, RIGHTARG = qht, FUNCTION = qht_contained_by);
COMMENT ON OPERATOR <@ (anyelement, qht) IS 'would this key be a duplicate?';

COMMENT ON FUNCTION qht_add(qht, anyelement) IS 'add a key, or the keys of another filter';
COMMENT ON OPERATOR || (qht, anyelement) IS 'add a key, or the keys of another filter';

-- A time for each key of qht_stream_all
--
-- The parser can choose a function for an untyped argument only if all candidates take one category
-- of type there.  A form with timestamptz[] would therefore break qht_stream_all(f, keys, $3).  This
-- type is in the category of timestamptz, and arrays of times are cast to it implicitly.

CREATE TYPE qht_times;

CREATE FUNCTION qht_times_in(cstring) RETURNS qht_times
    AS 'MODULE_PATHNAME' LANGUAGE C STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qht_times_in(cstring) IS 'I/O';

CREATE FUNCTION qht_times_out(qht_times) RETURNS cstring
    AS 'array_out' LANGUAGE internal STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qht_times_out(qht_times) IS 'I/O';

CREATE TYPE qht_times (
    INPUT = qht_times_in,
    OUTPUT = qht_times_out,
    INTERNALLENGTH = VARIABLE,
    ALIGNMENT = double,
    STORAGE = extended,
    CATEGORY = 'D'
);
COMMENT ON TYPE qht_times IS 'an array of timestamptz, timestamp or date, as qht_stream_all takes it';

CREATE FUNCTION qht_stream_all(filter qht, keys anyarray, at qht_times,
    OUT filter qht, OUT duplicates boolean[])
    AS 'MODULE_PATHNAME', 'qht_stream_all_with_times' LANGUAGE C IMMUTABLE PARALLEL SAFE COST 1000;
COMMENT ON FUNCTION qht_stream_all(qht, anyarray, qht_times)
    IS 'add keys, each seen at its own time, and tell which were duplicates';

CREATE FUNCTION qht_times_from_array(timestamptz[]) RETURNS qht_times
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (timestamptz[] AS qht_times) WITH FUNCTION qht_times_from_array(timestamptz[]) AS IMPLICIT;
COMMENT ON FUNCTION qht_times_from_array(timestamptz[]) IS 'times for qht_stream_all';
COMMENT ON CAST (timestamptz[] AS qht_times) IS 'times for qht_stream_all';

CREATE FUNCTION qht_times_from_array(timestamp[]) RETURNS qht_times
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (timestamp[] AS qht_times) WITH FUNCTION qht_times_from_array(timestamp[]) AS IMPLICIT;
COMMENT ON FUNCTION qht_times_from_array(timestamp[]) IS 'times for qht_stream_all';
COMMENT ON CAST (timestamp[] AS qht_times) IS 'times for qht_stream_all';

CREATE FUNCTION qht_times_from_array(date[]) RETURNS qht_times
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE CAST (date[] AS qht_times) WITH FUNCTION qht_times_from_array(date[]) AS IMPLICIT;
COMMENT ON FUNCTION qht_times_from_array(date[]) IS 'times for qht_stream_all';
COMMENT ON CAST (date[] AS qht_times) IS 'times for qht_stream_all';
