package demo

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// bankClients move money about for the console's buttons. They are safe for concurrent use.
type bankClients struct {
	cluster *localcluster.Cluster
	// staging is held while a deadlock is being arranged.
	staging sync.Mutex

	mu sync.Mutex
	// endLoad is nil unless the sample load runs.
	endLoad func()
}

type login struct{ user, password string }

// A client is one connection.
type client struct {
	pool       *sql.DB
	connection *sql.Conn
}

func connect(ctx context.Context, site *localcluster.Site, as login) (*client, error) {
	pool, err := localcluster.OpenAs(as.user, as.password, site.SQL, "bank")
	if err != nil {
		return nil, err
	}
	c := &client{pool: pool}
	if c.connection, err = c.pool.Conn(ctx); err != nil {
		c.pool.Close()
		return nil, err
	}
	return c, nil
}

// close rolls back what is unfinished.
func (c *client) close() {
	c.connection.Close()
	c.pool.Close()
}

func (c *client) run(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if _, err := c.connection.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func credit(account, amount int) string {
	return fmt.Sprintf("UPDATE accounts SET balance = balance + %d WHERE id = %d", amount, account)
}

func debit(account, amount int) string {
	return fmt.Sprintf("UPDATE accounts SET balance = balance - %d WHERE id = %d", amount, account)
}

// connectNth connects to the nth of the sites that run, counted round and round.
func (b *bankClients) connectNth(ctx context.Context, n int, as login) (*client, error) {
	running := slices.DeleteFunc(slices.Clone(b.cluster.Sites()), func(site *localcluster.Site) bool { return !site.Running() })
	if len(running) == 0 {
		return nil, errors.New("no site runs")
	}
	return connect(ctx, running[n%len(running)], as)
}

var protocols = []string{"raft", "2pc", "3pc"}

// trace commits one traced transfer between two fragments.
func (b *bankClients) trace(ctx context.Context, as login, protocol string) error {
	if !slices.Contains(protocols, protocol) {
		return fmt.Errorf("there is no commit protocol %q", protocol)
	}
	c, err := b.connectNth(ctx, 0, as)
	if err != nil {
		return err
	}
	defer c.close()
	return c.run(ctx, "SET plenum_trace = ON, plenum_commit = '"+protocol+"'", "BEGIN", debit(1, 1), credit(2, 1), "COMMIT")
}

const (
	// The sample load keeps to the first accounts, and so out of the way of the deadlock, which has the rest.
	loadAccounts, cycleLength = 9, 3
	loadClients, loadPause    = 6, 20 * time.Millisecond
	// suspense is how long the wait-for graph shows the chain before it closes.
	suspense = 4 * time.Second
)

func (b *bankClients) loaded() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.endLoad != nil
}

// startLoad fails if the bank cannot be read. Failures after that are the user's experiments, and only slow it down.
func (b *bankClients) startLoad(ctx context.Context, as login) error {
	c, err := b.connectNth(ctx, 0, as)
	if err != nil {
		return err
	}
	defer c.close()
	if err := c.run(ctx, "SELECT balance FROM accounts LIMIT 0"); err != nil {
		return err
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.endLoad != nil {
		return nil
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var clients sync.WaitGroup
	for n := range loadClients {
		clients.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(10 * loadPause) {
				if c, err := b.connectNth(ctx, n, as); err == nil {
					c.keepBusy(ctx, protocols[n%len(protocols)], n == 0)
					c.close()
				}
			}
		})
	}
	b.endLoad = func() {
		cancel()
		clients.Wait()
	}
	return nil
}

func (b *bankClients) stopLoad() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.endLoad != nil {
		b.endLoad()
		b.endLoad = nil
	}
}

// keepBusy makes transfers until one fails. If it traces, it does so for one in a few seconds.
func (c *client) keepBusy(ctx context.Context, protocol string, traces bool) {
	const tracedOneIn = 200
	err := c.run(ctx, "SET innodb_lock_wait_timeout = 2, plenum_commit = '"+protocol+"'")
	for n := 0; err == nil; n++ {
		if traces && n%tracedOneIn < 2 {
			err = c.run(ctx, fmt.Sprintf("SET plenum_trace = %t", n%tracedOneIn == 0))
		}
		accounts := rand.Perm(loadAccounts)
		err = cmp.Or(err, c.transferIfCovered(ctx, accounts[0]+1, accounts[1]+1, 1+rand.IntN(200)))
		time.Sleep(rand.N(2 * loadPause))
	}
}

// transferIfCovered locks the lower account first, so that the load causes no deadlock of its own.
func (c *client) transferIfCovered(ctx context.Context, from, to, amount int) error {
	first, second := debit(from, amount), credit(to, amount)
	if to < from {
		first, second = second, first
	}
	if err := c.run(ctx, "BEGIN", first, second); err != nil {
		return err
	}
	var covered bool
	// An account that the user has deleted would swallow money, or make it.
	err := c.connection.QueryRowContext(ctx,
		fmt.Sprintf("SELECT COUNT(*) = 2 FROM accounts WHERE id IN (%d, %d) AND (balance >= 0 OR id = %[2]d)", from, to)).Scan(&covered)
	if err != nil || !covered {
		return cmp.Or(err, c.run(ctx, "ROLLBACK"))
	}
	return c.run(ctx, "COMMIT")
}

// deadlock has clients at different sites each take money from an account, and then give it to that of the next.
// All of it is rolled back.
func (b *bankClients) deadlock(ctx context.Context, as login) (string, error) {
	if !b.staging.TryLock() {
		return "", errors.New("a deadlock is on its way already")
	}
	defer b.staging.Unlock()
	account := func(n int) int { return loadAccounts + 1 + n%cycleLength }
	clients := make([]*client, cycleLength)
	for n := range clients {
		c, err := b.connectNth(ctx, n, as)
		if err != nil {
			return "", err
		}
		defer c.close()
		if err := c.run(ctx, "SET innodb_lock_wait_timeout = 10", "BEGIN", debit(account(n), 10)); err != nil {
			return "", err
		}
		clients[n] = c
	}

	answers := make([]error, cycleLength)
	var waiting sync.WaitGroup
	for n, c := range clients {
		if n == cycleLength-1 {
			time.Sleep(suspense)
		}
		waiting.Go(func() { answers[n] = cmp.Or(c.run(ctx, credit(account(n+1), 10)), c.run(ctx, "ROLLBACK")) })
	}
	waiting.Wait()
	const codeDeadlock = 1213
	for _, answer := range answers {
		if refusal, ok := errors.AsType[*mysql.MySQLError](answer); ok && refusal.Number == codeDeadlock {
			return "The victim was told: " + refusal.Error(), nil
		}
	}
	return "", cmp.Or(cmp.Or(answers...), fmt.Errorf("nobody had to wait; accounts %d to %d are needed", account(0), account(cycleLength-1)))
}
