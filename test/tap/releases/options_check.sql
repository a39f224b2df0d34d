-- The filters of options.sql work.  This changes nothing.
BEGIN;
INSERT INTO jobs VALUES ('MAIL', true, 3), ('report', true, 4), ('other', true, 2) RETURNING ticket;  --> 4
INSERT INTO alerts VALUES (1, '2001-06-09'), (1, '2001-06-12'), (2, '2002-06-02') RETURNING at;  --> 2001-06-12
SELECT id FROM repeats;  --> 1 2
SELECT filter FROM healthy WHERE target::text IN ('jobs', 'alerts') ORDER BY filter::text;  --> alerts_qht by_name by_ticket
TABLE attach_later;  --> later_qht
INSERT INTO later VALUES (0), (0), (1), (1) RETURNING id;  --> 0 0 1
ROLLBACK;
