#!/usr/bin/env bash
# Makes data.tar.gz, a data directory of format 1, with the binary of the first release. It is kept as it was made:
# a test that fails on it has found a version that cannot open its users' data.
#
#   git worktree add ../first 0f42a04 && (cd ../first && go build -tags gms_pure_go ./cmd/plenum)
#   integration/testdata/format1/make.sh ../first/plenum
set -euo pipefail
binary=$(realpath "$1")
port=${PORT:-24001}
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'kill -9 "$site" 2>/dev/null || true; rm -rf "$work"' EXIT

client() { mariadb --no-defaults --skip-ssl -h127.0.0.1 -P"$port" -uroot --default-character-set=utf8mb4 "$@"; }

start() {
  "$binary" start --data "$work/data" --sql "127.0.0.1:$port" --peer "127.0.0.1:$((port + 100))" --http "127.0.0.1:$((port + 200))" &
  site=$!
  until client -e 'SHOW DATABASES' >/dev/null 2>&1; do kill -0 "$site" && sleep 0.1; done
}

start
client <<'SQL'
CREATE DATABASE shop;
USE shop;
CREATE TABLE orders (
  id INT AUTO_INCREMENT PRIMARY KEY, code VARCHAR(12) NOT NULL, placed DATE NOT NULL, total DECIMAL(10,2) CHECK (total >= 0),
  state ENUM('open', 'paid') DEFAULT 'open', details JSON, doubled DECIMAL(11,2) AS (total * 2), UNIQUE KEY (code), KEY (state, total)
) PARTITION BY RANGE (YEAR(placed)) (PARTITION early VALUES LESS THAN (2020), PARTITION late VALUES LESS THAN MAXVALUE);
INSERT INTO orders (code, placed, total, details) VALUES
  ('Ärger', '2019-05-01', 10.50, '{"gift": true}'), ('b', '2021-01-31', 7, NULL), ('c', '2022-12-24', 99.99, '[1, 2]');
CREATE VIEW unpaid AS SELECT code, total FROM orders WHERE state = 'open';

CREATE TABLE t_raft (id INT PRIMARY KEY, v VARCHAR(10), KEY (v)) ENGINE=RAFT;
CREATE TABLE t_rowa (id INT PRIMARY KEY, v VARCHAR(10), KEY (v)) ENGINE=ROWA PARTITION BY HASH (id) PARTITIONS 3;
CREATE TABLE t_majority (id INT PRIMARY KEY, v VARCHAR(10), UNIQUE KEY (v)) ENGINE=MAJORITY PARTITION BY KEY (id) PARTITIONS 2;
CREATE TABLE t_quorum (id INT PRIMARY KEY, v VARCHAR(10), KEY (v(2))) ENGINE=QUORUM ENGINE_ATTRIBUTE='{"sites":[1], "weights":[2]}';
CREATE TABLE t_primary_copy (id INT PRIMARY KEY, v VARCHAR(10), KEY (v)) ENGINE=PRIMARY_COPY ENGINE_ATTRIBUTE='{"reads":"any"}'
  PARTITION BY LIST (id) (PARTITION odd VALUES IN (1, 3, 5), PARTITION even VALUES IN (2, 4));
CREATE TABLE t_central (id INT, v VARCHAR(10), KEY (v)) ENGINE=CENTRAL;
CREATE TABLE dropped (id INT PRIMARY KEY);
DROP TABLE dropped;
SET GLOBAL plenum_deadlock_period_ms = 700;
SQL
engines="raft rowa majority quorum primary_copy central"
for engine in $engines; do client shop -e "INSERT INTO t_$engine VALUES (1, 'one'), (2, 'two'), (3, 'three')"; done
kill "$site" && wait "$site"

# The restart moves all of that into the store's tables. What follows is only in its log, as after a crash.
start
client shop -e "UPDATE orders SET state = 'paid' WHERE code = 'b'; ALTER TABLE orders ADD COLUMN note TEXT, ADD KEY (placed)"
{
  echo "BEGIN;"
  for engine in $engines; do echo "DELETE FROM t_$engine WHERE id = 2; UPDATE t_$engine SET v = 'drei' WHERE id = 3;"; done
  echo "COMMIT;"
} | client shop
kill -9 "$site"
wait "$site" || true
tar -czf data.tar.gz --owner=0 --group=0 --numeric-owner -C "$work" data
