package integration

import (
	"errors"
	"fmt"
	"sync"
)

const ledgerTable = "CREATE TABLE ledger (id INT PRIMARY KEY, payer INT, payee INT, amount INT)"

// A ledger has every transfer write itself into a table, so that an audit can compare what the clients were told
// with what happened. It is safe for concurrent use.
type ledger struct {
	mu sync.Mutex
	// told holds the outcome of each transfer, indexed by its id.
	told []outcome
}

// transfer runs the updates of two balances and their entry as one transaction. It leaves that open if they fail.
func (l *ledger) transfer(c *client, payer, payee, amount int, update func(account, amount int) string) error {
	l.mu.Lock()
	id := len(l.told)
	l.told = append(l.told, rolledBack)
	l.mu.Unlock()

	entry := fmt.Sprintf("INSERT INTO ledger VALUES (%d, %d, %d, %d)", id, payer, payee, amount)
	if err := c.try("BEGIN", update(payer, -amount), update(payee, amount), entry); err != nil {
		return err
	}
	answer := c.try("COMMIT")
	l.mu.Lock()
	defer l.mu.Unlock()
	l.told[id], _ = outcomeOf(answer) // The caller judges the error.
	return answer
}

// What an audit can find.
var (
	errMoney   = errors.New("money is not conserved")
	errLost    = errors.New("an acknowledged commit is lost")
	errRevived = errors.New("a transfer that was rolled back took effect")
	errTorn    = errors.New("a balance disagrees with the ledger")
)

// audit compares the table with what the clients were told, and returns how much its entries change each account.
func (l *ledger) audit(c *client) (changes map[int]int, findings []error) {
	c.t.Helper()
	entered, changes := map[int]bool{}, map[int]int{}
	for _, row := range c.rows("SELECT id, payer, payee, amount FROM ledger") {
		entered[atoi(c.t, row[0])] = true
		changes[atoi(c.t, row[1])] -= atoi(c.t, row[3])
		changes[atoi(c.t, row[2])] += atoi(c.t, row[3])
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, told := range l.told {
		if told == committed && !entered[id] {
			findings = append(findings, fmt.Errorf("transfer %d: %w", id, errLost))
		} else if told == rolledBack && entered[id] {
			findings = append(findings, fmt.Errorf("transfer %d: %w", id, errRevived))
		}
	}
	return changes, findings
}
