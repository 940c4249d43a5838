-- What the release is told before a clean restart, which leaves all of it in the store's tables.
-- A statement goes on in the indented lines below it. Each table has a column id that tells its rows apart.
SET GLOBAL plenum_deadlock_period_ms = 700;
CREATE DATABASE format1_latin COLLATE latin1_german1_ci;
CREATE DATABASE format1 COLLATE utf8mb4_0900_ai_ci;
USE format1;
SET time_zone = '+00:00';

-- Column types
CREATE TABLE integers (id INT PRIMARY KEY,
  i8 TINYINT, i16 SMALLINT, i24 MEDIUMINT, i32 INT, i64 BIGINT,
  u8 TINYINT UNSIGNED, u16 SMALLINT UNSIGNED, u24 MEDIUMINT UNSIGNED, u32 INT UNSIGNED, u64 BIGINT UNSIGNED,
  truth BOOLEAN, padded INT(5) ZEROFILL, bit1 BIT(1), bit64 BIT(64),
  KEY (i8), KEY (i16), KEY (i24), KEY (i32), KEY (i64), KEY (u8), KEY (u16), KEY (u24), KEY (u32), KEY (u64),
  KEY (truth), KEY (padded), KEY (bit1), KEY (bit64));
INSERT INTO integers (id) VALUES (1);
INSERT INTO integers VALUES
  (2, -128, -32768, -8388608, -2147483648, -9223372036854775808, 0, 0, 0, 0, 0, FALSE, 0, 0, 0),
  (3, 127, 32767, 8388607, 2147483647, 9223372036854775807, 255, 65535, 16777215, 4294967295, 18446744073709551615,
    TRUE, 123456, 1, 18446744073709551615);
CREATE TABLE fractions (id INT PRIMARY KEY,
  money DECIMAL(10,2), widest DECIMAL(65,30), whole DECIMAL(65,0), positive DECIMAL(5,5) UNSIGNED,
  f32 FLOAT, f64 DOUBLE, rounded DOUBLE(8,3),
  KEY (money), KEY (widest), KEY (whole), KEY (positive), UNIQUE KEY (f32), UNIQUE KEY (f64), KEY (rounded));
INSERT INTO fractions (id) VALUES (1);
INSERT INTO fractions VALUES
  (2, -99999999.99, -99999999999999999999999999999999999.999999999999999999999999999999,
    -99999999999999999999999999999999999999999999999999999999999999999, 0, -3.4e38, -1.7976931348623157e308, -99999.999),
  (3, 99999999.99, 99999999999999999999999999999999999.999999999999999999999999999999,
    99999999999999999999999999999999999999999999999999999999999999999, 0.99999, 3.4e38, 1.7976931348623157e308, 99999.999);
CREATE TABLE times (id INT PRIMARY KEY,
  on_day DATE, at0 DATETIME, at3 DATETIME(3), at6 DATETIME(6), stamp0 TIMESTAMP NULL, stamp6 TIMESTAMP(6) NULL,
  span0 TIME, span6 TIME(6), in_year YEAR,
  KEY (on_day), KEY (at0), KEY (at3), KEY (at6), KEY (stamp0), KEY (stamp6), KEY (span0), KEY (span6), KEY (in_year));
INSERT INTO times (id) VALUES (1);
INSERT INTO times VALUES
  (2, '1000-01-01', '1000-01-01 00:00:00', '1000-01-01 00:00:00.001', '1000-01-01 00:00:00.000001',
    '1970-01-01 00:00:01', '1970-01-01 00:00:01.000001', '-838:59:59', '-838:59:58.999999', 1901),
  (3, '9999-12-31', '9999-12-31 23:59:59', '9999-12-31 23:59:59.999', '9999-12-31 23:59:59.999999',
    '2038-01-19 03:14:07', '2038-01-19 03:14:07.999999', '838:59:59', '838:59:58.999999', 2155);
CREATE TABLE strings (id INT PRIMARY KEY,
  fixed_text CHAR(4), free_text VARCHAR(300), national_text NATIONAL VARCHAR(4), t8 TINYTEXT, t16 TEXT, t24 MEDIUMTEXT, t32 LONGTEXT,
  fixed_bytes BINARY(4), free_bytes VARBINARY(300), b8 TINYBLOB, b16 BLOB, b24 MEDIUMBLOB, b32 LONGBLOB,
  KEY (fixed_text), KEY (free_text), KEY (national_text), KEY (t8(2)), KEY (t16(3)), KEY (t24(10)), KEY (t32(100)),
  KEY (fixed_bytes), KEY (free_bytes), KEY (b8(2)), KEY (b16(3)), KEY (b24(10)), KEY (b32(100)));
INSERT INTO strings (id) VALUES (1);
INSERT INTO strings VALUES
  (2, '', '', '', '', '', '', '', '', '', '', '', '', ''),
  (3, 'äß中😀', 'it''s \\ "so"\n\0.', 'äß中', '😀😀😀', 'prefix one', 'tab\there', 'é', x'ffffffff', x'00', x'0001', x'00ff00', x'ff', x'000100');
CREATE TABLE large (id INT PRIMARY KEY, words LONGTEXT, bytes LONGBLOB);
INSERT INTO large VALUES (1, REPEAT('größer ', 20000), UNHEX(REPEAT('00ff10', 50000)));
CREATE TABLE choices (id INT PRIMARY KEY,
  one ENUM('small', 'large', 'it''s', '', 'Ü'), several SET('read', 'write', 'own'), cased ENUM('a', 'A') COLLATE utf8mb4_bin,
  KEY (one), KEY (several), KEY (cased));
INSERT INTO choices VALUES (1, NULL, NULL, NULL), (2, 'small', '', 'A'), (3, 'Ü', 'own,read,write', 'a');
CREATE TABLE documents (id INT PRIMARY KEY, body JSON);
INSERT INTO documents VALUES (1, NULL), (2, 'null'), (3, '{"b": [1, -2.5, true, null], "a": {"ü": "😀\\n"}, "": {}}');
CREATE TABLE shapes (id INT PRIMARY KEY,
  anything GEOMETRY, dot POINT, line LINESTRING, area POLYGON, dots MULTIPOINT, strokes MULTILINESTRING, areas MULTIPOLYGON,
  mixed GEOMETRYCOLLECTION);
INSERT INTO shapes (id) VALUES (1);
INSERT INTO shapes VALUES (2, ST_GeomFromText('POINT(-1.5 2)'), POINT(0, 0), ST_GeomFromText('LINESTRING(0 0,1 1)'),
  ST_GeomFromText('POLYGON((0 0,4 0,4 4,0 0))'), ST_GeomFromText('MULTIPOINT(1 1,2 2)'),
  ST_GeomFromText('MULTILINESTRING((0 0,1 1),(2 2,3 3))'), ST_GeomFromText('MULTIPOLYGON(((0 0,1 0,1 1,0 0)))'),
  ST_GeomFromText('GEOMETRYCOLLECTION(POINT(1 1),LINESTRING(0 0,1 1))'));

-- Collations: each character set that the release stores, and each family of the Unicode ones
CREATE TABLE words (id INT PRIMARY KEY, w VARCHAR(8));
INSERT INTO words VALUES (1, NULL), (2, ''), (3, 'a'), (4, 'a '), (5, 'B'), (6, 'b'), (7, 'ss'), (8, 'D'),
  (9, 'ä'), (10, 'ß'), (11, 'ch'), (12, '中');
CREATE TABLE unicode_texts (id INT PRIMARY KEY,
  utf8mb4_0900_ai_ci VARCHAR(8) COLLATE utf8mb4_0900_ai_ci, KEY (utf8mb4_0900_ai_ci),
  utf8mb4_0900_as_ci VARCHAR(8) COLLATE utf8mb4_0900_as_ci, KEY (utf8mb4_0900_as_ci),
  utf8mb4_0900_as_cs VARCHAR(8) COLLATE utf8mb4_0900_as_cs, KEY (utf8mb4_0900_as_cs),
  utf8mb4_0900_bin VARCHAR(8) COLLATE utf8mb4_0900_bin, KEY (utf8mb4_0900_bin),
  utf8mb4_bin VARCHAR(8) COLLATE utf8mb4_bin, KEY (utf8mb4_bin),
  utf8mb4_general_ci VARCHAR(8) COLLATE utf8mb4_general_ci, KEY (utf8mb4_general_ci),
  utf8mb4_unicode_ci VARCHAR(8) COLLATE utf8mb4_unicode_ci, KEY (utf8mb4_unicode_ci),
  utf8mb4_unicode_520_ci VARCHAR(8) COLLATE utf8mb4_unicode_520_ci, KEY (utf8mb4_unicode_520_ci),
  utf8mb4_swedish_ci VARCHAR(8) COLLATE utf8mb4_swedish_ci, KEY (utf8mb4_swedish_ci),
  utf8mb4_turkish_ci VARCHAR(8) COLLATE utf8mb4_turkish_ci, KEY (utf8mb4_turkish_ci),
  utf8mb4_de_pb_0900_ai_ci VARCHAR(8) COLLATE utf8mb4_de_pb_0900_ai_ci, KEY (utf8mb4_de_pb_0900_ai_ci),
  utf8mb4_cs_0900_as_cs VARCHAR(8) COLLATE utf8mb4_cs_0900_as_cs, KEY (utf8mb4_cs_0900_as_cs),
  utf8mb4_ja_0900_as_cs_ks VARCHAR(8) COLLATE utf8mb4_ja_0900_as_cs_ks, KEY (utf8mb4_ja_0900_as_cs_ks),
  utf8mb4_zh_0900_as_cs VARCHAR(8) COLLATE utf8mb4_zh_0900_as_cs, KEY (utf8mb4_zh_0900_as_cs),
  utf8mb3_general_ci VARCHAR(8) COLLATE utf8mb3_general_ci, KEY (utf8mb3_general_ci),
  utf8mb3_unicode_ci VARCHAR(8) COLLATE utf8mb3_unicode_ci, KEY (utf8mb3_unicode_ci),
  utf8mb3_bin VARCHAR(8) COLLATE utf8mb3_bin, KEY (utf8mb3_bin),
  utf16_general_ci VARCHAR(8) COLLATE utf16_general_ci, KEY (utf16_general_ci),
  utf16_unicode_ci VARCHAR(8) COLLATE utf16_unicode_ci, KEY (utf16_unicode_ci),
  utf16_bin VARCHAR(8) COLLATE utf16_bin, KEY (utf16_bin),
  utf32_general_ci VARCHAR(8) COLLATE utf32_general_ci, KEY (utf32_general_ci),
  utf32_unicode_ci VARCHAR(8) COLLATE utf32_unicode_ci, KEY (utf32_unicode_ci),
  utf32_bin VARCHAR(8) COLLATE utf32_bin, KEY (utf32_bin));
INSERT INTO unicode_texts SELECT id, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w, w FROM words WHERE id % 2 = 1;
CREATE TABLE byte_texts (id INT PRIMARY KEY,
  latin1_swedish_ci VARCHAR(8) COLLATE latin1_swedish_ci, KEY (latin1_swedish_ci),
  latin1_german2_ci VARCHAR(8) COLLATE latin1_german2_ci, KEY (latin1_german2_ci),
  latin1_general_cs VARCHAR(8) COLLATE latin1_general_cs, KEY (latin1_general_cs),
  latin1_bin VARCHAR(8) COLLATE latin1_bin, KEY (latin1_bin),
  ascii_general_ci VARCHAR(8) COLLATE ascii_general_ci, KEY (ascii_general_ci),
  ascii_bin VARCHAR(8) COLLATE ascii_bin, KEY (ascii_bin),
  latin7_general_ci VARCHAR(8) COLLATE latin7_general_ci, KEY (latin7_general_ci),
  latin7_estonian_cs VARCHAR(8) COLLATE latin7_estonian_cs, KEY (latin7_estonian_cs),
  cp1256_general_ci VARCHAR(8) COLLATE cp1256_general_ci, KEY (cp1256_general_ci),
  cp1257_lithuanian_ci VARCHAR(8) COLLATE cp1257_lithuanian_ci, KEY (cp1257_lithuanian_ci),
  dec8_swedish_ci VARCHAR(8) COLLATE dec8_swedish_ci, KEY (dec8_swedish_ci),
  swe7_swedish_ci VARCHAR(8) COLLATE swe7_swedish_ci, KEY (swe7_swedish_ci),
  armscii8_general_ci VARCHAR(8) COLLATE armscii8_general_ci, KEY (armscii8_general_ci),
  geostd8_general_ci VARCHAR(8) COLLATE geostd8_general_ci, KEY (geostd8_general_ci));
INSERT INTO byte_texts SELECT id, w, w, w, w, w, w, w, w, w, w, w, w, w, w FROM words WHERE id < 9;
CREATE TABLE format1_latin.inherited (id INT PRIMARY KEY, w VARCHAR(8), KEY (w));
INSERT INTO format1_latin.inherited VALUES (1, 'Ä'), (2, 'b');
-- The release tells these texts apart in a key. MySQL would not have taken both of a pair.
CREATE TABLE near_twins (id INT PRIMARY KEY, padded VARCHAR(8) COLLATE utf8mb4_general_ci, expanded VARCHAR(8),
  UNIQUE KEY (padded), UNIQUE KEY (expanded));
INSERT INTO near_twins VALUES (1, 'a', 'ss'), (2, 'a ', 'ß'), (3, 'b', 't');
CREATE TABLE near_twin_rows (id INT, padded VARCHAR(8) COLLATE latin1_swedish_ci PRIMARY KEY) PARTITION BY KEY (padded) PARTITIONS 3;
INSERT INTO near_twin_rows VALUES (1, 'a'), (2, 'a '), (3, 'b');

-- Engines and schedulers
CREATE TABLE by_raft (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=RAFT PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_rowa (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=ROWA PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_majority (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=MAJORITY PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_quorum (id INT PRIMARY KEY, v VARCHAR(8), KEY (v))
  ENGINE=QUORUM ENGINE_ATTRIBUTE='{"sites":[2,3,1], "weights":[2,1,1], "read_quorum":2, "write_quorum":3}' PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_primary_copy (id INT PRIMARY KEY, v VARCHAR(8), KEY (v))
  ENGINE=PRIMARY_COPY ENGINE_ATTRIBUTE='{"sites":[3,1]}' PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_primary_any (id INT PRIMARY KEY, v VARCHAR(8), KEY (v))
  ENGINE=PRIMARY_COPY ENGINE_ATTRIBUTE='{"reads":"any"}' PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_central (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=CENTRAL PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_timestamp (id INT PRIMARY KEY, v VARCHAR(8), KEY (v))
  ENGINE=RAFT ENGINE_ATTRIBUTE='{"scheduler":"timestamp"}' PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_thomas (id INT PRIMARY KEY, v VARCHAR(8), KEY (v))
  ENGINE=ROWA ENGINE_ATTRIBUTE='{"scheduler":"timestamp-thomas"}' PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE by_multiversion (id INT PRIMARY KEY, v VARCHAR(8), KEY (v))
  ENGINE=MAJORITY ENGINE_ATTRIBUTE='{"scheduler":"multiversion"}' PARTITION BY HASH (id) PARTITIONS 2;
INSERT INTO by_raft VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_rowa VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_majority VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_quorum VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_primary_copy VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_primary_any VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_central VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_timestamp VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_thomas VALUES (1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO by_multiversion VALUES (1, 'one'), (2, 'two'), (3, 'three');

-- Partitions. The primary keys lack the partition key, which makes them global indexes.
CREATE TABLE to_split (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE);
INSERT INTO to_split VALUES (1, NULL, NULL, NULL), (2, -7, 'a', '1999-12-31'), (3, 0, 'B', '2000-01-01'),
  (4, 4, 'c', '1970-01-01'), (5, 5, 'c', '2024-02-29'), (6, 9, 'é', '2038-01-20');
CREATE TABLE split_hash (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY HASH (n) PARTITIONS 3;
CREATE TABLE split_linear_hash (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY LINEAR HASH (n DIV 2 + 1) PARTITIONS 3;
CREATE TABLE split_key (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY KEY (w, at) PARTITIONS 4;
CREATE TABLE split_linear_key (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY LINEAR KEY (n) PARTITIONS 3;
CREATE TABLE split_range (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY RANGE (YEAR(at)) (PARTITION early VALUES LESS THAN (2000), PARTITION late VALUES LESS THAN MAXVALUE);
CREATE TABLE split_range_columns (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY RANGE COLUMNS (w, n) (PARTITION early VALUES LESS THAN ('c', 5), PARTITION late VALUES LESS THAN (MAXVALUE, MAXVALUE));
CREATE TABLE split_list (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY LIST (n MOD 3) (PARTITION whole VALUES IN (0, NULL), PARTITION broken VALUES IN (-2, -1, 1, 2));
CREATE TABLE split_list_columns (id INT PRIMARY KEY, n INT, w VARCHAR(8), at DATE, KEY place (n, w, at))
  PARTITION BY LIST COLUMNS (w) (PARTITION vowels VALUES IN ('a', 'e', NULL), PARTITION others VALUES IN ('b', 'c', 'd'));
INSERT INTO split_hash SELECT * FROM to_split WHERE id < 5;
INSERT INTO split_linear_hash SELECT * FROM to_split WHERE id < 5;
INSERT INTO split_key SELECT * FROM to_split WHERE id < 5;
INSERT INTO split_linear_key SELECT * FROM to_split WHERE id < 5;
INSERT INTO split_range SELECT * FROM to_split WHERE id < 5;
INSERT INTO split_range_columns SELECT * FROM to_split WHERE id < 5;
INSERT INTO split_list SELECT * FROM to_split WHERE id < 5;
INSERT INTO split_list_columns SELECT * FROM to_split WHERE id < 5;

-- Keys, constraints and computed values
CREATE TABLE customers (id INT AUTO_INCREMENT PRIMARY KEY, email VARCHAR(40) NOT NULL COMMENT 'for receipts', biography TEXT,
  UNIQUE KEY (email), FULLTEXT KEY (biography)) AUTO_INCREMENT = 100 COMMENT 'who buys';
INSERT INTO customers (email, biography) VALUES
  ('ann@example.com', 'keeps bees and goats'), ('bob@example.com', 'repairs clocks'), ('cy@example.com', NULL);
CREATE TABLE orders (id INT PRIMARY KEY, customer INT, referrer INT,
  price DECIMAL(8,2) NOT NULL DEFAULT 9.99, amount INT NOT NULL DEFAULT (1 + 1), label VARCHAR(20) DEFAULT (CONCAT('no', ' name')),
  total DECIMAL(10,2) AS (price * amount) STORED, shouted VARCHAR(20) AS (UPPER(label)) VIRTUAL,
  changed DATETIME(6) DEFAULT CURRENT_TIMESTAMP(6) ON UPDATE CURRENT_TIMESTAMP(6),
  KEY (total), KEY (shouted), KEY dearest (price DESC, amount),
  CONSTRAINT some_amount CHECK (amount > 0), CONSTRAINT cheap CHECK (price < 1) NOT ENFORCED,
  CONSTRAINT buyer FOREIGN KEY (customer) REFERENCES customers (id) ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT tipster FOREIGN KEY (referrer) REFERENCES customers (id) ON DELETE SET NULL);
CREATE TABLE parcels (id INT, order_id INT, carrier CHAR(3), code VARCHAR(9) DEFAULT (CONCAT(carrier, '-', id)), PRIMARY KEY (carrier, id),
  CONSTRAINT content FOREIGN KEY (order_id) REFERENCES orders (id) ON DELETE RESTRICT) ENGINE=MAJORITY;
CREATE TABLE journal (id INT, entry VARCHAR(40), KEY (entry));
CREATE TABLE places (id INT PRIMARY KEY, spot POINT NOT NULL SRID 0, SPATIAL KEY (spot));
INSERT INTO places VALUES (1, POINT(1, 1)), (2, POINT(9, 9));
CREATE TABLE long_keys (id INT PRIMARY KEY, w TEXT, UNIQUE KEY (w));
INSERT INTO long_keys VALUES (1, 'whole text'), (2, 'whole texts');

-- Views and stored programs
CREATE VIEW spending (email, spent) AS
  SELECT c.email, SUM(o.total) FROM customers c JOIN orders o ON o.customer = c.id GROUP BY c.email;
CREATE SQL SECURITY INVOKER VIEW big_spenders AS SELECT email FROM spending WHERE spent > 20;
CREATE TRIGGER trim_label BEFORE INSERT ON orders FOR EACH ROW SET NEW.label = TRIM(NEW.label);
CREATE TRIGGER note_order AFTER INSERT ON orders FOR EACH ROW INSERT INTO journal VALUES (NEW.id, 'placed');
CREATE TRIGGER amend_note AFTER INSERT ON orders FOR EACH ROW FOLLOWS note_order
  UPDATE journal SET entry = CONCAT(entry, ' for ', NEW.total) WHERE id = NEW.id;
CREATE TRIGGER keep_price BEFORE UPDATE ON orders FOR EACH ROW
  BEGIN
    IF NEW.price > OLD.price THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'prices do not rise'; END IF;
  END;
CREATE TRIGGER note_removal AFTER DELETE ON orders FOR EACH ROW INSERT INTO journal VALUES (-OLD.id, 'removed');
CREATE PROCEDURE add_up(IN least INT, INOUT running DECIMAL(10,2), OUT counted INT) READS SQL DATA COMMENT 'sums orders'
  BEGIN
    DECLARE done BOOLEAN DEFAULT FALSE;
    DECLARE one DECIMAL(10,2);
    DECLARE totals CURSOR FOR SELECT total FROM orders WHERE amount >= least;
    DECLARE CONTINUE HANDLER FOR NOT FOUND SET done = TRUE;
    SET counted = 0;
    OPEN totals;
    fetching: LOOP
      FETCH totals INTO one;
      IF done THEN LEAVE fetching; END IF;
      SET running = running + one, counted = counted + 1;
    END LOOP;
    CLOSE totals;
  END;
SET @mode = @@sql_mode, sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT';
CREATE PROCEDURE greet(who INT) SQL SECURITY INVOKER SELECT 'dear ' || "email" FROM "customers" WHERE "id" = who;
CREATE VIEW greetings AS SELECT "id", 'dear ' || "email" AS "greeting" FROM "customers";
SET sql_mode = @mode;
INSERT INTO orders (id, customer, referrer, price, amount, label, changed) VALUES
  (1, 100, NULL, 10.50, 3, ' honey ', '2020-01-01'), (2, 101, 100, 0.25, 1, 'spring', '2020-01-01');
INSERT INTO parcels (id, order_id, carrier) VALUES (1, 2, 'air'), (2, NULL, 'sea');

-- Accounts
CREATE ROLE reader;
GRANT SELECT ON format1.* TO reader;
CREATE USER clerk@'%' IDENTIFIED WITH mysql_native_password BY 'clerk password';
GRANT reader TO clerk@'%';
GRANT INSERT ON format1.journal TO clerk@'%';
CREATE USER guest@'127.0.0.0/8' IDENTIFIED WITH caching_sha2_password BY 'guest password';
GRANT SELECT ON format1.spending TO guest@'127.0.0.0/8';
GRANT EXECUTE ON PROCEDURE format1.add_up TO guest@'127.0.0.0/8';
CREATE USER careful@'%' IDENTIFIED BY 'careful password' REQUIRE SSL;
CREATE USER former@'%' IDENTIFIED BY 'former password';

-- Tables with a past
CREATE TABLE altered (id INT PRIMARY KEY, gone INT, narrow SMALLINT, old_name VARCHAR(8), KEY (gone));
INSERT INTO altered VALUES (1, 10, 100, 'one'), (2, 20, 200, 'two');
ALTER TABLE altered MODIFY narrow BIGINT, ADD COLUMN filled INT NOT NULL DEFAULT 7;
CREATE TABLE moving (id INT PRIMARY KEY, v INT, UNIQUE KEY (v));
INSERT INTO moving VALUES (1, 10), (2, 20), (3, 30);
ALTER TABLE moving ENGINE=MAJORITY PARTITION BY HASH (id) PARTITIONS 2;
CREATE TABLE emptied (id INT AUTO_INCREMENT PRIMARY KEY);
INSERT INTO emptied VALUES (1), (2);
CREATE TABLE dropped (id INT PRIMARY KEY);
INSERT INTO dropped VALUES (1);

-- The rows that the last transactions write. Each has its own id in every table that it changes.
CREATE TABLE at_site1 (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=ROWA ENGINE_ATTRIBUTE='{"sites":[1]}';
CREATE TABLE at_site2 (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=ROWA ENGINE_ATTRIBUTE='{"sites":[2]}';
CREATE TABLE at_site3 (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=ROWA ENGINE_ATTRIBUTE='{"sites":[3]}';
CREATE TABLE led_by2 (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=RAFT ENGINE_ATTRIBUTE='{"sites":[2,3,1]}';
CREATE TABLE led_by3 (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=RAFT ENGINE_ATTRIBUTE='{"sites":[3,2,1]}';
CREATE TABLE missed (id INT PRIMARY KEY, v VARCHAR(8), KEY (v)) ENGINE=MAJORITY;
INSERT INTO at_site1 VALUES (1, 'before'), (2, 'before'), (3, 'before'), (4, 'before'), (5, 'before'), (6, 'before');
INSERT INTO at_site2 SELECT * FROM at_site1;
INSERT INTO at_site3 SELECT * FROM at_site1;
INSERT INTO led_by2 SELECT * FROM at_site1;
INSERT INTO led_by3 SELECT * FROM at_site1;
INSERT INTO missed SELECT * FROM at_site1;
