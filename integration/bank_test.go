package integration

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"
)

const (
	accounts       = 30
	openingBalance = 1000
	allMoney       = accounts * openingBalance

	// tellerPause leaves processor time to the tests that run meanwhile.
	tellerPause = 10 * time.Millisecond
)

// A bank moves money between accounts in different fragments, with a teller at each site.
type bank struct {
	db       *database
	protocol protocol
	stop     context.CancelFunc
	tellers  sync.WaitGroup
	ledger   ledger

	mu sync.Mutex
	// commits holds, for each site, when its committed transfers began.
	commits map[int][]time.Time
	// wrong collects answers that no failure of a site excuses.
	wrong []error
}

func openBank(db *database, choice pairing) *bank {
	db.t.Helper()
	db.exec("CREATE TABLE accounts (id INT PRIMARY KEY, balance INT NOT NULL)"+choice.engine.partitioned(3),
		ledgerTable+choice.engine.partitioned(3),
		"INSERT INTO accounts VALUES "+tuples(accounts, func(id int) string { return fmt.Sprintf("%d, %d", id, openingBalance) }))
	ctx, stop := context.WithCancel(context.Background())
	b := &bank{db: db, protocol: choice.protocol, stop: stop, commits: map[int][]time.Time{}}
	for _, site := range db.sites.Sites() {
		b.tellers.Go(func() {
			for ctx.Err() == nil {
				b.serve(ctx, site.ID)
				time.Sleep(pollPeriod)
			}
		})
	}
	db.t.Cleanup(b.close)
	return b
}

// close returns when the last transfer has its answer.
func (b *bank) close() {
	b.stop()
	b.tellers.Wait()
}

// serve makes transfers until the connection breaks.
func (b *bank) serve(ctx context.Context, site int) {
	c, err := b.db.dial(site, b.protocol.set())
	if err != nil {
		return
	}
	defer c.close()
	for ctx.Err() == nil {
		err := b.transfer(c)
		if err == nil {
			err = b.count(c)
		}
		switch code := codeOf(err); {
		case err == nil, code == codeRetry, code == codeUnreachable, code == codeUnknown:
		case code == 0 && !errors.Is(err, context.DeadlineExceeded):
			return
		default:
			b.complain(err)
			return
		}
		time.Sleep(tellerPause)
	}
}

func (b *bank) transfer(c *client) error {
	began := time.Now()
	payer, amount := rand.N(accounts), 1+rand.N(50)
	payee := (payer + 1 + rand.N(2) + 3*rand.N(accounts/3)) % accounts
	err := b.ledger.transfer(c, payer, payee, amount, func(account, amount int) string {
		return fmt.Sprintf("UPDATE accounts SET balance = balance + %d WHERE id = %d", amount, account)
	})
	if err == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.commits[c.site] = append(b.commits[c.site], began)
	}
	return err
}

// count checks that a snapshot holds no half of a transfer.
func (b *bank) count(c *client) error {
	rows, err := c.query("SELECT SUM(balance) FROM accounts")
	if err == nil && oneLine(rows) != fmt.Sprint(allMoney) {
		b.complain(fmt.Errorf("a snapshot at site %d: %w: it holds %v", c.site, errMoney, rows))
	}
	return err
}

func (b *bank) complain(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.wrong = append(b.wrong, err)
}

// awaitCommits waits until every site that runs has committed some transfers that began after a moment.
func (b *bank) awaitCommits(count int, since time.Time) {
	b.db.t.Helper()
	eventually(b.db.t, func() error {
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, site := range b.db.sites.Sites() {
			commits := b.commits[site.ID]
			if site.Running() && (len(commits) < count || commits[len(commits)-count].Before(since)) {
				return errors.Join(fmt.Errorf("site %d has not committed %d more transfers", site.ID, count), errors.Join(b.wrong...))
			}
		}
		return nil
	})
}

// audit compares a closed bank's tables, as a site shows them, with what the tellers were told.
func (b *bank) audit(site int) error {
	t, c := b.db.t, b.db.connect(site)
	t.Helper()
	changes, findings := b.ledger.audit(c)
	findings = append(findings, b.wrong...)
	money := 0
	for _, row := range c.rows("SELECT id, balance FROM accounts") {
		id, balance := atoi(t, row[0]), atoi(t, row[1])
		if money += balance; balance != openingBalance+changes[id] {
			findings = append(findings, fmt.Errorf("account %d: %w: %d, not %d", id, errTorn, balance, openingBalance+changes[id]))
		}
	}
	if money != allMoney {
		findings = append(findings, fmt.Errorf("%w: %d, not %d", errMoney, money, allMoney))
	}
	return errors.Join(findings...)
}

// Each kind of damage is done to a real bank's tables, behind the tellers' backs.
func TestAuditFindsDamage(t *testing.T) {
	t.Parallel()
	db := shared(t)
	b := openBank(db, pairing{raft, auto})
	b.awaitCommits(2, time.Now())
	b.close()
	must(t, b.audit(1))

	c := db.connect(2)
	last := c.number("SELECT MAX(id) FROM ledger")
	wantFinding := func(want error) {
		t.Helper()
		if got := b.audit(1); !errors.Is(got, want) {
			t.Errorf("the audit found %v, want %v", got, want)
		}
	}
	b.ledger.told[last] = rolledBack
	wantFinding(errRevived)
	b.ledger.told[last] = committed
	c.exec("UPDATE accounts SET balance = balance + 1 WHERE id = 0")
	wantFinding(errMoney)
	c.exec("UPDATE accounts SET balance = balance - 1 WHERE id = 1")
	wantFinding(errTorn)
	c.exec(fmt.Sprintf("DELETE FROM ledger WHERE id = %d", last))
	wantFinding(errLost)

	c.exec("DELETE FROM accounts WHERE id = 2")
	if must(t, b.count(c)); !errors.Is(errors.Join(b.wrong...), errMoney) {
		t.Error("a teller's count missed an account that is gone")
	}
}
