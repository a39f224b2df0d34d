-- What a user of release 1.0 might have.  dump.sql is that release's pg_dump --no-owner of it.
CREATE EXTENSION qht;

CREATE TABLE plain (id int, ref int UNIQUE);
SELECT qht_attach('plain', '{id}', 100, keyed => true);
INSERT INTO plain SELECT k, k FROM generate_series(1, 5) k;

CREATE TABLE parted (id int, day int DEFAULT 2) PARTITION BY LIST (day);
CREATE TABLE parted1 PARTITION OF parted FOR VALUES IN (1);
CREATE TABLE parted2 PARTITION OF parted FOR VALUES IN (2);
SELECT qht_attach('parted', '{id}', 100, '36500 days', backfill => false);
INSERT INTO parted VALUES (1, 1), (2, 2), (3, 2);

-- An UPDATE leaves one key in two rows, and a restore must keep both.
UPDATE parted SET id = 2 WHERE id = 3;

CREATE TABLE marked (id int, again boolean);
SELECT qht_attach('marked', '{id}', 100, on_duplicate => 'mark', mark_column => 'again',
                  forget_deleted => false);
INSERT INTO marked VALUES (1), (1);
ALTER TABLE marked_qht RENAME TO a_filter;

CREATE TABLE by_hand (id int);
SELECT qht_create_filter('seen', 100);
CREATE TRIGGER dedup BEFORE INSERT OR UPDATE OR DELETE ON by_hand
    FOR EACH ROW EXECUTE FUNCTION qht_dedup('seen', 'id');
INSERT INTO by_hand VALUES (1);

CREATE TABLE stored AS SELECT qht_agg(id, qht_new(100)) AS value FROM plain;

CREATE VIEW sizes AS SELECT * FROM qht_filters;
CREATE VIEW one_filter AS SELECT * FROM qht_filter_info('plain_qht');
CREATE VIEW known AS SELECT k FROM stored, generate_series(1, 9) k WHERE value @> k;
CREATE TABLE later (id int);
CREATE VIEW attach_later AS SELECT qht_attach('later', '{id}', 100);
CREATE VIEW detach_later AS SELECT qht_detach('later') IS NULL AS done;
