package integration

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// everyKind is a schema with each kind of object, in databases that are listed before and after mysql.
var everyKind = []string{
	"CREATE DATABASE books",
	`CREATE TABLE books.all_types (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, name VARCHAR(20) DEFAULT 'd\_', details JSON,
		kind ENUM('a','b'), flags SET('x','y'), raw BLOB, bits BIT(9), ratio DOUBLE, price DECIMAL(30,5), made TIMESTAMP(3) NULL,
		span TIME(6), place POINT, twice INT AS (id * 2) STORED, CHECK (name NOT LIKE 'x\_%')) PARTITION BY HASH (id) PARTITIONS 2`,
	`INSERT INTO books.all_types VALUES (1, 'a\_b''é🙂', '{"n": 9007199254740993}', 'b', 'x,y', x'00ff5c5f27', 257, 1.2345678901234567e300,
		1.5, '2023-10-29 01:30:00.5', '-100:00:00.005', POINT(1, 2), DEFAULT)`,
	"INSERT INTO books.all_types () VALUES ()",
	"CREATE TABLE books.notes (id INT, owner BIGINT UNSIGNED, FOREIGN KEY (owner) REFERENCES books.all_types (id))",
	"CREATE TRIGGER books.bump BEFORE INSERT ON books.notes FOR EACH ROW SET NEW.id = NEW.id + 1",
	"INSERT INTO books.notes VALUES (1, 1)",
	`CREATE VIEW books.marked AS SELECT id FROM books.all_types WHERE name LIKE 'a\\\\\_%'`,
	"CREATE SQL SECURITY INVOKER VIEW books.following (successor) AS SELECT id + 1 FROM books.marked",
	`CREATE PROCEDURE books.greet() SELECT 'a\_b'`,
	"CREATE DATABASE zoo COLLATE latin1_swedish_ci",
	"CREATE TABLE zoo.animals (name VARCHAR(9))",
	"INSERT INTO zoo.animals VALUES ('émeu')",
	"CREATE USER keeper IDENTIFIED BY 'secret'",
	"CREATE DEFINER = keeper VIEW zoo.one AS SELECT 1 AS n",
}

// wantRestored has a function copy everything from one site's address to that of an empty one.
func wantRestored(t *testing.T, dump func(address string), restore func(address string)) {
	t.Helper()
	db := private(t, localcluster.Options{Sites: 1})
	source := db.connect(1)
	source.exec(everyKind...)
	dump(db.sites.Site(1).SQL)

	// The test has one turn for both clusters.
	sites := startCluster(t, localcluster.Options{Sites: 1})
	t.Cleanup(sites.Close)
	target := newDatabase(t, sites).connect(1)
	restore(sites.Site(1).SQL)
	for _, query := range []string{
		"SHOW CREATE DATABASE zoo", "SHOW FULL TABLES FROM books", "SHOW CREATE TABLE books.all_types", "SHOW CREATE TABLE books.notes",
		"SHOW CREATE VIEW books.following", "SHOW CREATE VIEW zoo.one", "SELECT * FROM books.all_types ORDER BY id",
		"SELECT * FROM books.notes", "SELECT * FROM zoo.animals", "CALL books.greet()",
	} {
		target.want(query, source.text(query))
	}
	target.want("SELECT successor FROM books.following", "2")
	target.want("SELECT trigger_name FROM information_schema.triggers", "bump")
	wantMentions(t, target.text("SHOW CREATE VIEW books.following"), "SQL SECURITY INVOKER")
	wantMentions(t, target.text("SHOW CREATE VIEW zoo.one"), "keeper")
	// Accounts are neither copied nor harmed.
	target.want("SELECT user FROM mysql.user WHERE user <> 'root'", "")
}

// runAt runs a program as root of the site at an address, and returns what it has printed. It must not complain.
func runAt(t *testing.T, program, address string, input []byte, arguments ...string) []byte {
	t.Helper()
	host, port, err := net.SplitHostPort(address)
	must(t, err)
	command := exec.CommandContext(patient(t), program, append(arguments, "-h", host, "-P", port, "-u", "root")...)
	var complaints bytes.Buffer
	command.Stdin, command.Stderr = bytes.NewReader(input), &complaints
	output, err := command.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%s: %v\n%.2000s", program, err, &complaints)
	}
	return output
}

func TestMySQLDumpsAllDatabases(t *testing.T) {
	t.Parallel()
	home := os.Getenv("MYSQL8")
	if home == "" {
		t.Skip("set MYSQL8 to a folder with MySQL 8's programs in bin")
	}
	var script []byte
	wantRestored(t, func(address string) {
		script = runAt(t, filepath.Join(home, "bin", "mysqldump"), address, nil, "--no-defaults", "--all-databases", "--routines", "--events")
	}, func(address string) {
		runAt(t, filepath.Join(home, "bin", "mysql"), address, script, "--no-defaults")
	})
}

func TestMariaDBDumpsAllDatabases(t *testing.T) {
	t.Parallel()
	mariadbProgram(t, "mariadb-dump")
	var script []byte
	wantRestored(t, func(address string) {
		script = runTool(t, "mariadb-dump", address, nil, "--all-databases", "--routines", "--single-transaction")
	}, func(address string) {
		runTool(t, "mariadb", address, script)
	})
}

func TestMydumperDumpsAllDatabases(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("mydumper"); err != nil {
		t.Skip("mydumper is not installed; on Debian: apt-get install mydumper")
	}
	folder := filepath.Join(t.TempDir(), "dump")
	wantRestored(t, func(address string) {
		runAt(t, "mydumper", address, nil, "--lock-all-tables", "--routines", "--triggers", "--outputdir", folder)
	}, func(address string) {
		runAt(t, "myloader", address, nil, "--directory", folder)
	})
}
