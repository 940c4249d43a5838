// An application on mysql2. Arguments: the database, and the addresses of two sites.
import assert from "node:assert/strict";
import mysql from "mysql2/promise";

const [database, ...addresses] = process.argv.slice(2);
const sites = addresses.map((address) => mysql.createPool({ uri: `mysql://root@${address}/${database}`, timezone: "Z" }));

async function migrate() {
  const connection = await sites[0].getConnection();
  const [[lock]] = await connection.execute("SELECT GET_LOCK(?, ?) AS got, CONNECTION_ID() AS id", ["migrate", 10]);
  assert.deepEqual(lock, { got: 1, id: connection.threadId });
  await assert.rejects(connection.query("SELECT * FROM accounts"), { code: "ER_NO_SUCH_TABLE", sqlState: "42S02" });
  await connection.query(`CREATE TABLE accounts (
    id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY, owner VARCHAR(40) NOT NULL UNIQUE, balance DECIMAL(12,2) NOT NULL,
    joined DATETIME(3), profile JSON, photo BLOB) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 PARTITION BY HASH(id) PARTITIONS 2`);
  await connection.query("ALTER TABLE accounts ADD COLUMN note VARCHAR(20) NOT NULL DEFAULT 'none'");
  await connection.query("SELECT RELEASE_LOCK('migrate')");
  connection.release();
  const [columns] = await sites[1].execute(
    "SELECT COLUMN_NAME FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = ? ORDER BY ORDINAL_POSITION",
    ["accounts"],
  );
  assert.deepEqual(columns.map((column) => column.COLUMN_NAME), ["id", "owner", "balance", "joined", "profile", "photo", "note"]);
}

async function fill() {
  const insert = "INSERT INTO accounts (id, owner, balance, joined, profile, photo) VALUES (?, ?, ?, ?, ?, ?)";
  const [joined, profile, photo] = [new Date("2024-02-29T12:30:00.125Z"), { tags: [1, "a"] }, Buffer.from([0, 255, 39])];
  const values = (id, owner) => [id, owner, "100.50", joined, JSON.stringify(profile), photo];
  const [generated] = await sites[0].execute(insert, values(null, "Zoë 世界"));
  assert.deepEqual([generated.insertId, generated.affectedRows], [1, 1]);
  await sites[0].query(insert, values(2, "O'Hara"));
  await assert.rejects(sites[1].execute(insert, values(3, "o'hara")), { code: "ER_DUP_ENTRY" });
  const expected = ["Zoë 世界", "O'Hara"].map((owner, i) => ({ id: i + 1, owner, balance: "100.50", joined, profile, photo, note: "none" }));
  const select = "SELECT * FROM accounts WHERE id > ? ORDER BY id";
  assert.deepEqual((await sites[1].query(select, [0]))[0], expected);
  assert.deepEqual((await sites[1].execute(select, [0]))[0], expected);
}

let arrivals = 0;
let open;
const bothHoldALock = new Promise((resolve) => (open = resolve));

// Returns how often the transaction had to be repeated.
async function transfer(site, source, target, amount) {
  const add = "UPDATE accounts SET balance = balance + ? WHERE id = ?";
  const connection = await site.getConnection();
  for (let retries = 0; ; retries++) {
    try {
      await connection.beginTransaction();
      await connection.execute(add, [-amount, source]);
      if (++arrivals === 2) open();
      await bothHoldALock;
      await connection.execute(add, [amount, target]);
      await connection.commit();
      connection.release();
      return retries;
    } catch (error) {
      if (error.code !== "ER_LOCK_DEADLOCK") throw error;
      await connection.rollback();
    }
  }
}

await migrate();
await fill();
const [first, second] = await Promise.all([transfer(sites[0], 1, 2, 10), transfer(sites[1], 2, 1, 3)]);
console.log("retries:", first + second);
await Promise.all(sites.map((site) => site.end()));
