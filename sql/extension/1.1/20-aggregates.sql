
-- Aggregates

CREATE FUNCTION qht_count_transfn(internal, "any") RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION qht_count_transfn(internal, "any") IS 'aggregate transition function';

-- Its filter now grows, so it can no longer share a state with qht_agg.
CREATE OR REPLACE AGGREGATE qht_count_duplicates(key "any") (
    SFUNC = qht_count_transfn, STYPE = internal, SSPACE = 1024, FINALFUNC = qht_count_finalfn,
    COMBINEFUNC = qht_agg_combinefn,
    SERIALFUNC = qht_agg_serialfn, DESERIALFUNC = qht_agg_deserialfn,
    MSFUNC = qht_count_mtransfn, MINVFUNC = qht_count_minvfn, MSTYPE = internal,
    MFINALFUNC = qht_count_mfinalfn,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE qht_count_duplicates("any") IS 'how many keys repeat an earlier one';

CREATE FUNCTION qht_merge_transfn(qht, qht) RETURNS qht
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION qht_merge_transfn(qht, qht) IS 'aggregate transition and combine function';

-- Citus runs an aggregate on the shards only if its state has a real type.
CREATE AGGREGATE qht_merge_agg(filter qht) (
    SFUNC = qht_merge_transfn, STYPE = qht, SSPACE = 1024, COMBINEFUNC = qht_merge_transfn,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE qht_merge_agg(qht)
    IS 'the union of like filters, in a form that Citus can run on each shard';
