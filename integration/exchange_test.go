package integration

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const exchangeAccounts = 12

// An exchange moves money between tables of different engines while the sites come and go. It has a teller at every
// site that it is told of.
type exchange struct {
	db      *database
	engines []engine
	alive   context.Context
	stop    context.CancelFunc
	tellers sync.WaitGroup
	ledger  ledger

	mu sync.Mutex
	// answers holds, for each site, the answers to its transfers.
	answers map[int][]answer
}

type answer struct {
	ended time.Time
	err   error
}

func openExchange(db *database, engines ...engine) *exchange {
	db.t.Helper()
	x := &exchange{db: db, engines: engines, answers: map[int][]answer{}}
	db.exec(ledgerTable)
	for _, e := range engines {
		db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, balance INT NOT NULL)"+e.partitioned(3),
			"INSERT INTO "+e.table()+" VALUES "+tuples(exchangeAccounts, func(id int) string { return fmt.Sprintf("%d, 0", id) }))
	}
	x.alive, x.stop = context.WithCancel(context.Background())
	db.t.Cleanup(x.close)
	for _, site := range db.sites.Sites() {
		x.employ(site.ID)
	}
	return x
}

func (x *exchange) close() {
	x.stop()
	x.tellers.Wait()
}

// employ starts a teller, which connects again whenever its site is back.
func (x *exchange) employ(site int) {
	x.tellers.Go(func() {
		for ; x.alive.Err() == nil; time.Sleep(pollPeriod) {
			c, err := x.db.dial(site)
			if err != nil {
				continue
			}
			for ; x.alive.Err() == nil && (err == nil || codeOf(err) != 0); time.Sleep(3 * tellerPause) {
				err = x.transfer(c)
			}
			c.close()
		}
	})
}

// update changes one of the accounts, which are numbered through all tables.
func (x *exchange) update(account, amount int) string {
	return fmt.Sprintf("UPDATE %s SET balance = balance + %d WHERE id = %d",
		x.engines[account/exchangeAccounts].table(), amount, account%exchangeAccounts)
}

func (x *exchange) transfer(c *client) error {
	// The accounts are locked in order, so that no wait is for a deadlock to be found.
	pair, amount := rand.Perm(len(x.engines) * exchangeAccounts)[:2], rand.N(101)-50
	slices.Sort(pair)
	err := x.ledger.transfer(c, pair[0], pair[1], amount, x.update)
	if err != nil {
		_ = c.try("ROLLBACK") // wantOnly judges the first error.
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	x.answers[c.site] = append(x.answers[c.site], answer{time.Now(), err})
	return err
}

// since returns the answers that a site has given since a moment.
func (x *exchange) since(site int, moment time.Time) []answer {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(x.answers[site]), func(a answer) bool { return a.ended.Before(moment) })
}

// awaitCommits waits until each of the sites has committed some more transfers.
func (x *exchange) awaitCommits(sites ...int) {
	x.db.t.Helper()
	const enough = 5
	now := time.Now()
	for _, site := range sites {
		eventually(x.db.t, func() error {
			answers := x.since(site, now)
			if len(slices.DeleteFunc(slices.Clone(answers), func(a answer) bool { return a.err != nil })) < enough {
				return fmt.Errorf("site %d does not commit: %v", site, answers[max(0, len(answers)-3):])
			}
			return nil
		})
	}
}

// wantOnly checks that a site has given no errors but these since a moment.
func (x *exchange) wantOnly(site int, moment time.Time, codes ...int) {
	x.db.t.Helper()
	for _, a := range x.since(site, moment) {
		if a.err != nil && !slices.Contains(codes, codeOf(a.err)) {
			x.db.t.Errorf("a client of site %d got: %v", site, a.err)
		}
	}
}

// longestPause returns the longest time since a moment in which a site has committed nothing.
func (x *exchange) longestPause(site int, moment time.Time) (longest time.Duration) {
	for _, a := range x.since(site, moment) {
		if a.err == nil {
			longest, moment = max(longest, a.ended.Sub(moment)), a.ended
		}
	}
	return longest
}

// audit closes the exchange, and compares the tables at each of the sites with what the tellers were told.
func (x *exchange) audit(sites ...int) {
	t := x.db.t
	t.Helper()
	x.close()
	for _, site := range sites {
		c := x.db.connect(site)
		balances, findings := x.ledger.audit(c)
		for i, e := range x.engines {
			var want [][]string
			for account := range exchangeAccounts {
				want = append(want, []string{fmt.Sprint(balances[i*exchangeAccounts+account])})
			}
			findings = append(findings, c.check("SELECT balance FROM "+e.table()+" ORDER BY id", oneLine(want)))
		}
		must(t, errors.Join(findings...))
	}
}
