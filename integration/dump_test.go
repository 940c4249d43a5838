package integration

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

func readChinook(t testing.TB) []byte {
	t.Helper()
	directory := os.Getenv("PLENUM_DATASETS")
	script, err := os.ReadFile(filepath.Join(directory, "chinook.sql"))
	if directory == "" || errors.Is(err, fs.ErrNotExist) {
		t.Skip("set PLENUM_DATASETS to a folder with chinook.sql, the MySQL script of the Chinook sample database")
	}
	must(t, err)
	return script
}

func TestChinookLoadsAsInMariaDB(t *testing.T) {
	t.Parallel()
	script, reference, db := readChinook(t), startMariaDB(t), shared(t)
	runTool(t, "mariadb", reference, script)
	runTool(t, "mariadb", db.sites.Site(1).SQL, script)

	same := func(query string) []string {
		t.Helper()
		lines := func(address string) []string {
			return strings.Split(strings.TrimSpace(string(runTool(t, "mariadb", address, []byte(query), "-N", "Chinook"))), "\n")
		}
		got, want := lines(db.sites.Site(2).SQL), lines(reference)
		for i := range min(len(got), len(want)) {
			if got[i] != want[i] {
				t.Fatalf("%s, line %d:\n  Plenum: %s\n MariaDB: %s", query, i+1, got[i], want[i])
			}
		}
		if len(got) != len(want) {
			t.Fatalf("%s: %d lines, and MariaDB has %d", query, len(got), len(want))
		}
		return got
	}
	rows := 0
	for _, table := range same("SELECT table_name FROM information_schema.tables WHERE table_schema = 'Chinook' ORDER BY 1") {
		rows += len(same("SELECT * FROM " + table + " ORDER BY 1, 2"))
	}
	keys := same(`SELECT constraint_name, table_name, column_name, referenced_table_name FROM information_schema.key_column_usage
		WHERE table_schema = 'Chinook' AND referenced_table_name IS NOT NULL ORDER BY 1`)
	if rows != 15607 || len(keys) != 11 {
		t.Errorf("%d rows and %d foreign keys were compared", rows, len(keys))
	}
	same(`SELECT Artist.ArtistId, Artist.Name, COUNT(*), SUM(InvoiceLine.UnitPrice * Quantity) FROM Artist JOIN Album USING (ArtistId)
		JOIN Track USING (AlbumId) JOIN InvoiceLine USING (TrackId) GROUP BY Artist.ArtistId, Artist.Name ORDER BY 4 DESC, 1`)
}

// BenchmarkChinook measures loading the script into three sites through the command-line client.
func BenchmarkChinook(b *testing.B) {
	script, db := readChinook(b), private(b, localcluster.Options{Sites: 3})
	var samples []time.Duration
	for b.Loop() {
		began := time.Now()
		runTool(b, "mariadb", db.sites.Site(1).SQL, script)
		samples = append(samples, time.Since(began))
	}
	report(b, samples)
}

const ledgerAccounts = 12

// ledgerSchema keeps two things true: the balances add up to 0, and each is the sum of its account's entries.
var ledgerSchema = []string{
	"CREATE TABLE accounts (id INT PRIMARY KEY, balance DECIMAL(12,2) NOT NULL DEFAULT 0, CHECK (balance > -1e9))" + raft.partitioned(3),
	`CREATE TABLE entries (id BIGINT AUTO_INCREMENT PRIMARY KEY, account INT NOT NULL, amount DECIMAL(12,2) NOT NULL,
		made TIMESTAMP(3) DEFAULT CURRENT_TIMESTAMP(3), FOREIGN KEY (account) REFERENCES accounts (id) ON DELETE CASCADE)` + weighted.partitioned(2),
	`CREATE TABLE notes (day DATE, body TEXT COMMENT 'it''s text', raw BLOB, kind ENUM('a','b'), flags BIT(3), details JSON,
		size INT AS (LENGTH(body)) STORED, KEY (body(5))) ENGINE=ROWA ENGINE_ATTRIBUTE='{"copies":2}'
		PARTITION BY RANGE (YEAR(day)) (PARTITION old VALUES LESS THAN (2020), PARTITION recent VALUES LESS THAN MAXVALUE)`,
	`INSERT INTO notes (day, body, raw, kind, flags, details) VALUES
		('2019-01-01', 'Grüße;\n''世界'' \\ 🙂', X'00FF27225C0A1A', 'b', b'101', '{"a": [1, "é"]}'), ('2024-02-29', NULL, '', NULL, NULL, NULL)`,
	"INSERT INTO accounts (id) VALUES " + tuples(ledgerAccounts, func(id int) string { return fmt.Sprint(id) }),
	"CREATE TRIGGER post AFTER INSERT ON entries FOR EACH ROW UPDATE accounts SET balance = balance + NEW.amount WHERE id = NEW.account",
	`CREATE PROCEDURE pay(source INT, target INT, amount DECIMAL(12,2)) BEGIN
		IF amount > 0 THEN INSERT INTO entries (account, amount) VALUES (source, -amount), (target, amount); END IF; END`,
	`CREATE VIEW unbalanced AS SELECT a.id FROM accounts a LEFT JOIN entries e ON e.account = a.id
		GROUP BY a.id, a.balance HAVING a.balance <> COALESCE(SUM(e.amount), 0)`,
}

// payUntil keeps a site busy with payments.
func payUntil(ctx context.Context, c *client) error {
	for ctx.Err() == nil {
		err := c.try(fmt.Sprintf("CALL pay(%d, %d, 1.25)", rand.N(ledgerAccounts), rand.N(ledgerAccounts)))
		if err != nil && codeOf(err) != codeRetry {
			return err
		}
	}
	return nil
}

func TestDumpUnderLoadRestoresIntoAnEmptyCluster(t *testing.T) {
	t.Parallel()
	mariadbProgram(t, "mysqldump")
	source := shared(t)
	source.exec(ledgerSchema...)
	ctx, stop := context.WithCancel(t.Context())
	var payers sync.WaitGroup
	defer payers.Wait()
	defer stop()
	for site := 1; site <= 3; site++ {
		payer := source.connect(site)
		payers.Go(func() {
			if err := payUntil(ctx, payer); err != nil {
				t.Error(err)
			}
		})
	}
	const countEntries = "SELECT COUNT(*) FROM entries"
	original := source.connect(3)
	original.await("SELECT COUNT(*) >= 20 FROM entries", "1")
	before := original.number(countEntries)
	dump := runTool(t, "mysqldump", source.sites.Site(2).SQL, nil, "--single-transaction", "--routines", "--databases", source.name)
	// Without the option, the dump locks the tables.
	locked := runTool(t, "mysqldump", source.sites.Site(1).SQL, nil, "--routines", "--databases", source.name)
	stop()
	payers.Wait()

	target := private(t, localcluster.Options{Sites: 3})
	for _, script := range [][]byte{dump, locked} {
		runTool(t, "mariadb", target.sites.Site(1).SQL, script)
		restored := target.connect(2, "USE "+source.name)
		for _, query := range []string{
			"SHOW CREATE TABLE accounts", "SHOW CREATE TABLE notes", "SELECT * FROM notes ORDER BY day", "SELECT SUM(balance) FROM accounts",
			"SELECT table_name, fragment, engine, sites FROM plenum.fragments WHERE table_schema = DATABASE() ORDER BY 1, 2",
		} {
			restored.want(query, original.text(query))
		}
		entries := restored.rows("SELECT * FROM entries ORDER BY id")
		all := original.rows("SELECT * FROM entries ORDER BY id")
		for _, entry := range entries {
			if !slices.ContainsFunc(all, func(other []string) bool { return slices.Equal(entry, other) }) {
				t.Fatalf("the entry %q is not in the source", entry)
			}
		}
		if len(entries) < before {
			t.Errorf("%d entries were restored, and there were %d before the dump", len(entries), before)
		}
		restored.want("SELECT * FROM unbalanced", "")

		restored.exec("CALL pay(0, 1, 5)")
		restored.want("SELECT ("+countEntries+"), COUNT(*) FROM unbalanced", fmt.Sprint(len(entries)+2, " 0"))
		wantError(t, restored.try("INSERT INTO entries (account, amount) VALUES (99, 1)"), codeNoParent)
		// The view can tell.
		restored.exec("UPDATE accounts SET balance = balance + 1 WHERE id = 7")
		restored.want("SELECT * FROM unbalanced", "7")
	}
}
