package compare

import (
	"context"
	"fmt"
	"sync"
)

const (
	accountsPerSite = 500
	hotPerSite      = 4
	openingBalance  = 1000
)

// books hold what the clients know of every balance. They are safe for concurrent use.
type books struct {
	mu sync.Mutex
	// least and most are equal for an account, unless a transfer with an unknown outcome has touched it.
	least, most        []int
	transfers, unknown int
}

func newBooks(accounts int) *books {
	b := &books{least: make([]int, accounts), most: make([]int, accounts)}
	for id := range accounts {
		b.least[id], b.most[id] = openingBalance, openingBalance
	}
	return b
}

// transfer runs a transfer and enters it.
func (b *books) transfer(ctx context.Context, t *teller, from, to, amount int) (outcome, error) {
	changes := []change{{from, -amount}, {to, amount}}
	result, err := t.transact(ctx, changes...)
	b.enter(result, changes)
	return result, err
}

func (b *books) enter(result outcome, changes []change) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch result {
	case committed:
		b.transfers++
		for _, c := range changes {
			b.least[c.id] += c.amount
			b.most[c.id] += c.amount
		}
	case unknown:
		b.unknown++
		for _, c := range changes {
			b.least[c.id] += min(c.amount, 0)
			b.most[c.id] += max(c.amount, 0)
		}
	}
}

// check fails unless every acknowledged transfer is in the balances, no refused one is, and none is there by half.
func (b *books) check(balances map[int]int) error {
	if len(balances) != len(b.least) {
		return fmt.Errorf("there are %d accounts instead of %d", len(balances), len(b.least))
	}
	total := 0
	for id := range b.least {
		balance, found := balances[id]
		if !found || balance < b.least[id] || balance > b.most[id] {
			return fmt.Errorf("account %d holds %d, and by what the clients were told %d to %d", id, balance, b.least[id], b.most[id])
		}
		total += balance
	}
	if want := openingBalance * len(balances); total != want {
		return fmt.Errorf("the accounts hold %d together instead of %d", total, want)
	}
	return nil
}

// audit checks the balances as each site shows them, once the clients have stopped.
func (r *run) audit(ctx context.Context) (Invariant, error) {
	verdict := Invariant{Holds: true, Transfers: r.books.transfers, Unknown: r.books.unknown}
	if err := r.awaitNone(ctx, 1, "votes are in doubt", "SELECT COUNT(*) FROM plenum.in_doubt"); err != nil {
		return verdict, err
	}
	for site := 1; site <= r.Sites && verdict.Holds; site++ {
		balances, err := r.balances(ctx, site)
		if err != nil {
			return verdict, err
		}
		if err := r.books.check(balances); err != nil {
			verdict.Holds, verdict.Violation = false, fmt.Sprintf("at site %d, %v", site, err)
		}
	}
	return verdict, nil
}

func (r *run) balances(ctx context.Context, site int) (map[int]int, error) {
	rows, err := r.pools[site].QueryContext(ctx, "SELECT id, balance FROM "+accountsTable)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	balances := map[int]int{}
	for rows.Next() {
		var id, balance int
		if err := rows.Scan(&id, &balance); err != nil {
			return nil, err
		}
		balances[id] = balance
	}
	return balances, rows.Err()
}
