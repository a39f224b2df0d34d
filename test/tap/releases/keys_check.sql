-- What keys.sql stored is all there, and the functions work on it.  This changes nothing.
TABLE expiry;  --> 460|0
SELECT keys FROM qht_filter_info('visits_qht');  --> 460
BEGIN;
INSERT INTO done VALUES (1), (2), (3) RETURNING id;  --> 3
SELECT qht_seen('loose', 1), qht_seen('loose', 2);  --> t|f

SELECT qht_seen('visits_qht', 1), qht_seen('visits_qht', 4000), qht_seen('visits_qht', 4000);  --> t|f|t
SELECT qht_forget('visits_qht', 2);
DELETE FROM visits WHERE id IN (3, 361);
INSERT INTO visits VALUES (1), (2), (3), (4), (361), (461), (501), (4000) RETURNING id;  --> 2 3 361 461 501

SET LOCAL ROLE writer;
INSERT INTO visits VALUES (5), (5000), (5000);
SAVEPOINT s;
SELECT qht_peek('visits_qht', 5);  --> ERROR 42501
ROLLBACK TO s;
SET LOCAL ROLE reader;
SELECT qht_peek('visits_qht', 5000), count(*) > 0 FROM visits_qht;  --> t|t
RESET ROLE;
SELECT id FROM visits WHERE id IN (5, 5000) ORDER BY id;  --> 5 5000
SELECT has_function_privilege(role, 'qht_reset'::regproc, 'EXECUTE') FROM unnest('{reader,writer}'::name[]) role;  --> f t
ROLLBACK;
TABLE expiry;  --> 460|0
