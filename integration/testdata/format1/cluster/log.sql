-- What the release is told after the restart. The sites are then killed, so it is only in their write-ahead logs.
SET GLOBAL plenum_reads_per_permit = 300;
USE format1;
SET time_zone = '+00:00';

INSERT INTO integers VALUES
  (4, -1, -1, -1, -1, -1, 128, 32768, 8388608, 2147483648, 9223372036854775808, 2, 42, 1, 256),
  (5, 0, 1, 255, 65536, 9007199254740993, 1, 1, 1, 1, 1, NULL, 42, 0, 5);
INSERT INTO fractions VALUES
  (4, -0.01, -0.000000000000000000000000000001, -256, 0.00001, -1.5, 2.2250738585072014e-308, -0.001),
  (5, 0, 0, 0, 0.5, 0, 0.1, 0), (6, 19.99, 1.5, 255, 0.25, 0.1, -0.1, 2.5);
INSERT INTO times VALUES
  (4, '2024-02-29', '1969-12-31 23:59:59', '2024-03-31 02:30:00.005', '1970-01-01 00:00:00',
    '2024-07-01 12:00:00', '2024-01-01 23:30:00.5', '00:00:00', '-00:00:00.000001', 2000);
INSERT INTO strings VALUES
  (4, 'a', ' a ', 'A', 'ab', 'prefix two', 'ab', 'E', x'61', x'0000', x'000102', x'00ff0001', x'fe', x'00');
INSERT INTO large VALUES (2, REPEAT('😀', 3000), UNHEX(REPEAT('00', 70000)));
INSERT INTO choices VALUES (4, 'it''s', 'write', 'a'), (5, '', 'read,own', NULL), (6, 'large', 'read', 'A');
INSERT INTO documents VALUES (4, '[]'), (5, '"text"'), (6, '9007199254740991'), (7, 'false');
INSERT INTO shapes (id, anything) VALUES (3, ST_GeomFromText('POINT(45 45)', 4326));
INSERT INTO unicode_texts SELECT id, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w FROM words WHERE id % 2 = 0;
INSERT INTO byte_texts VALUES (9, 'ä', 'ß', 'É', '€', '~', '~', 'ž', 'õ', 'ش', 'ė', 'ö', 'å', 'Ա', 'ა');

-- Each variant of each commit protocol
SET plenum_commit = '2pc', plenum_2pc_presume = 'nothing', plenum_2pc_topology = 'central';
DELETE FROM by_rowa WHERE id = 2;
REPLACE INTO by_rowa VALUES (3, 'drei'), (4, 'four');
SET plenum_2pc_presume = 'commit', plenum_2pc_topology = 'tree';
DELETE FROM by_majority WHERE id = 2;
REPLACE INTO by_majority VALUES (3, 'drei'), (4, 'four');
SET plenum_2pc_presume = 'abort', plenum_2pc_topology = 'linear';
DELETE FROM by_quorum WHERE id = 2;
REPLACE INTO by_quorum VALUES (3, 'drei'), (4, 'four');
SET plenum_2pc_topology = 'distributed';
DELETE FROM by_primary_copy WHERE id = 2;
REPLACE INTO by_primary_copy VALUES (3, 'drei'), (4, 'four');
SET plenum_commit = '3pc', plenum_3pc_termination = 'majority';
DELETE FROM by_primary_any WHERE id = 2;
REPLACE INTO by_primary_any VALUES (3, 'drei'), (4, 'four');
SET plenum_3pc_termination = 'e3pc';
DELETE FROM by_central WHERE id = 2;
REPLACE INTO by_central VALUES (3, 'drei'), (4, 'four');
SET plenum_commit = 'raft';
DELETE FROM by_raft WHERE id = 2;
REPLACE INTO by_raft VALUES (3, 'drei'), (4, 'four');
SET plenum_commit = 'auto';
DELETE FROM by_timestamp WHERE id = 2;
REPLACE INTO by_timestamp VALUES (3, 'drei'), (4, 'four');
DELETE FROM by_thomas WHERE id = 2;
REPLACE INTO by_thomas VALUES (3, 'drei'), (4, 'four');
DELETE FROM by_multiversion WHERE id = 2;
REPLACE INTO by_multiversion VALUES (3, 'drei'), (4, 'four');

INSERT INTO split_hash SELECT * FROM to_split WHERE id >= 5;
INSERT INTO split_linear_hash SELECT * FROM to_split WHERE id >= 5;
INSERT INTO split_key SELECT * FROM to_split WHERE id >= 5;
INSERT INTO split_linear_key SELECT * FROM to_split WHERE id >= 5;
INSERT INTO split_range SELECT * FROM to_split WHERE id >= 5;
INSERT INTO split_range_columns SELECT * FROM to_split WHERE id >= 5;
INSERT INTO split_list SELECT * FROM to_split WHERE id >= 5;
INSERT INTO split_list_columns SELECT * FROM to_split WHERE id >= 5;
UPDATE split_range SET at = '2001-01-01' WHERE id = 4;

INSERT INTO customers VALUES (500, 'gone@example.com', NULL);
DELETE FROM customers WHERE id = 500;
INSERT INTO orders (id, customer, changed) VALUES (3, 102, '2020-01-01');
BEGIN;
DELETE FROM places;
ROLLBACK;

ALTER TABLE altered DROP COLUMN gone;
ALTER TABLE altered ADD COLUMN added TEXT AFTER id;
ALTER TABLE altered RENAME COLUMN old_name TO new_name;
CREATE INDEX late ON altered (new_name);
INSERT INTO altered VALUES (3, 'new', 3000000000, 'three', 8);
RENAME TABLE moving TO moved;
TRUNCATE TABLE emptied;
DROP TABLE dropped;
DROP USER former@'%';
CREATE USER barred@'%' IDENTIFIED BY 'barred password' ACCOUNT LOCK;
GRANT PROCESS ON *.* TO clerk@'%' WITH GRANT OPTION;
