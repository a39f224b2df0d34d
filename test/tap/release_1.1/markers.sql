-- The markers that release 1.1 puts on a distributed table t (id, mail, state, at, dup), in its form:
-- five unnamed fields, of which some are empty.
CREATE TRIGGER t_qht AFTER DELETE ON t FOR EACH ROW
WHEN (false AND ROW(ROW(old.id, lower(old.mail)), ROW(old.state = 'new'), ROW(old.dup), ROW(old.at), ROW()) IS NULL)
EXECUTE FUNCTION qht_marker('name=t_qht', 'named=false', 'capacity=8000', 'shard_capacity=3000',
    'within=86400000000', 'on_duplicate=mark', 'fpr=1e-09', 'refresh=true', 'forget_deleted=true',
    'keyed=true', 'backfill=true', 'nulls_distinct=false', 'exact=false', 'unlogged=true');
CREATE TRIGGER by_state AFTER DELETE ON t FOR EACH ROW
WHEN (false AND ROW(ROW(old.id, old.state), ROW(), ROW(), ROW(), ROW(old.at)) IS NULL)
EXECUTE FUNCTION qht_marker('name=by_state', 'named=true', 'capacity=1000', 'shard_capacity=1000',
    'within=3600000000', 'on_duplicate=error', 'fpr=1e-12', 'refresh=false', 'forget_deleted=false',
    'keyed=false', 'backfill=true', 'nulls_distinct=true', 'exact=false', 'unlogged=false');
