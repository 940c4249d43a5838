package integration

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	gormmysql "gorm.io/driver/mysql"
	"gorm.io/gorm"
	"gorm.io/gorm/clause"
	"gorm.io/gorm/logger"
)

// Every application migrates under a named lock, and fills two accounts with 100.50 each. Then it makes two transfers
// at two sites that deadlock, and repeats the one that gets error 1213.

func (d *database) wantTransfersDone() {
	d.t.Helper()
	d.wantEverywhere("SELECT id, balance, note FROM accounts ORDER BY id", "1 93.50 none; 2 107.50 none")
}

func (d *database) dsn(site int) string {
	return fmt.Sprintf("root@tcp(%s)/%s?parseTime=true", d.sites.Site(site).SQL, d.name)
}

// A transfer calls pause between its two accounts.
type transfer func(site, source, target, amount int, pause func()) error

func (run transfer) collide(t *testing.T) {
	t.Helper()
	var holding, running sync.WaitGroup
	var retries [2]int
	holding.Add(2)
	for i, amount := range []int{10, 3} {
		arrive := sync.OnceFunc(holding.Done)
		running.Go(func() {
			defer arrive()
			for ; ; retries[i]++ {
				err := run(i+1, i+1, 2-i, amount, func() { arrive(); holding.Wait() })
				if codeOf(err) != codeRetry {
					if err != nil {
						t.Error(err)
					}
					return
				}
			}
		})
	}
	if running.Wait(); retries == [2]int{} {
		t.Error("neither transfer had to be repeated")
	}
}

func TestApplicationOnDatabaseSQL(t *testing.T) {
	t.Parallel()
	db := shared(t)
	migrator := db.connect(1)
	migrator.want("SELECT GET_LOCK(DATABASE(), 10)", "1")
	db.connect(2).want("SELECT GET_LOCK(DATABASE(), 0)", "0")
	wantError(t, migrator.try("SELECT * FROM accounts"), codeNoSuchTable)
	migrator.exec("CREATE TABLE accounts (id INT PRIMARY KEY, balance DECIMAL(12,2))"+raft.partitioned(2),
		"INSERT INTO accounts VALUES (1, 100.50), (2, 100.50)", "ALTER TABLE accounts ADD note VARCHAR(20) NOT NULL DEFAULT 'none'",
		"DO RELEASE_LOCK(DATABASE())")

	pools := map[int]*sql.DB{1: db.connect(1).pool, 2: db.connect(2).pool}
	transfer(func(site, source, target, amount int, pause func()) error {
		const add = "UPDATE accounts SET balance = balance + ? WHERE id = ?"
		tx, err := pools[site].BeginTx(patient(t), &sql.TxOptions{Isolation: sql.LevelReadCommitted})
		if err != nil {
			return err
		}
		if _, err = tx.Exec(add, -amount, source); err == nil {
			pause()
			_, err = tx.Exec(add, amount, target)
		}
		if err != nil {
			return errors.Join(err, tx.Rollback())
		}
		return tx.Commit()
	}).collide(t)
	db.wantTransfersDone()
}

type owner struct {
	gorm.Model
	Name     string    `gorm:"size:40;uniqueIndex;not null"`
	Accounts []account `gorm:"constraint:OnDelete:CASCADE"`
}

type account struct {
	ID      int
	OwnerID uint
	Balance float64 `gorm:"type:decimal(12,2);check:balance >= 0"`
}

// notedAccount is a later version of account.
type notedAccount struct {
	Account account `gorm:"embedded"`
	Note    string  `gorm:"size:20;not null;default:none;index"`
}

func (notedAccount) TableName() string { return "accounts" }

// schemaChanges collects those among the statements that GORM sends.
type schemaChanges struct {
	logger.Interface
	sent *[]string
}

func (c schemaChanges) Trace(_ context.Context, _ time.Time, statement func() (string, int64), _ error) {
	if text, _ := statement(); !strings.HasPrefix(strings.TrimSpace(text), "SELECT") {
		*c.sent = append(*c.sent, text)
	}
}

func TestApplicationOnGORM(t *testing.T) {
	t.Parallel()
	db := shared(t)
	sites := map[int]*gorm.DB{}
	for site := 1; site <= 2; site++ {
		pool, err := sql.Open("mysql", db.dsn(site))
		must(t, err)
		t.Cleanup(func() { pool.Close() })
		sites[site], err = gorm.Open(gormmysql.New(gormmysql.Config{Conn: pool}), &gorm.Config{Logger: logger.Discard, PrepareStmt: site == 2})
		must(t, err)
	}
	must(t, sites[1].AutoMigrate(&owner{}, &account{}))
	created := owner{Name: "Zoë 世界", Accounts: []account{{Balance: 100.50}, {Balance: 100.50}}}
	must(t, sites[1].Create(&created).Error)
	must(t, sites[2].AutoMigrate(&notedAccount{}))
	var changes []string
	again := sites[1].Session(&gorm.Session{Logger: schemaChanges{logger.Discard, &changes}})
	if must(t, again.AutoMigrate(&owner{}, &account{}, &notedAccount{})); len(changes) > 0 {
		t.Errorf("GORM does not recognize its own schema, and has sent %q", changes)
	}

	var found owner
	must(t, sites[2].Preload("Accounts").Where("name LIKE ?", "zoe%").First(&found).Error)
	if fmt.Sprint(found.Accounts) != fmt.Sprint(created.Accounts) || !found.CreatedAt.Equal(created.CreatedAt) {
		t.Errorf("stored %v and found %v", created, found)
	}
	wantError(t, sites[2].Create(&owner{Name: created.Name}).Error, codeDuplicate)
	wantError(t, sites[2].Create(&account{OwnerID: created.ID + 1}).Error, codeNoParent)

	transfer(func(site, source, target, amount int, pause func()) error {
		return sites[site].Transaction(func(tx *gorm.DB) error {
			add := func(id, amount int) error {
				var a account
				if err := tx.Clauses(clause.Locking{Strength: clause.LockingStrengthUpdate}).First(&a, id).Error; err != nil {
					return err
				}
				a.Balance += float64(amount)
				return tx.Save(&a).Error
			}
			if err := add(source, -amount); err != nil {
				return err
			}
			pause()
			return add(target, amount)
		})
	}).collide(t)
	db.wantTransfersDone()

	must(t, sites[1].Unscoped().Delete(&created).Error)
	db.wantEverywhere("SELECT COUNT(*) FROM accounts", "0")
}

func TestApplicationsInOtherLanguages(t *testing.T) {
	t.Parallel()
	skipUnlessLong(t, "the clients have to be installed as .ci/run does")
	for name, command := range map[string][]string{
		// Debian's packages are for Debian's interpreter, whichever is first in PATH.
		"SQLAlchemy": {"/usr/bin/python3", "application.py"},
		"JDBC":       {"java", "-cp", "/usr/share/java/mariadb-java-client.jar", "Application.java"},
		"mysql2":     {"node", "application.js"},
	} {
		t.Run(name, func(t *testing.T) {
			db := shared(t)
			ctx, cancel := context.WithTimeout(t.Context(), 4*patience)
			defer cancel()
			program := exec.CommandContext(ctx, command[0], append(command[1:], db.name, db.sites.Site(1).SQL, db.sites.Site(2).SQL)...)
			program.Dir = "testdata/clients"
			output, err := program.CombinedOutput()
			if err != nil || !regexp.MustCompile(`(?m)^retries: [1-9]`).Match(output) {
				t.Fatalf("%v: %v\n%s", command, err, output)
			}
			db.wantTransfersDone()
		})
	}
}
