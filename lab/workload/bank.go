package workload

import (
	"context"
	"fmt"

	"github.com/plenumdb/plenum/lab/history"
)

// bank is the bank workload: transfers that file a receipt, and audits of all accounts.
type bank struct{ workload *Workload }

func (b *bank) accountTables() []table {
	return b.workload.tablesOf("accounts", "k INT PRIMARY KEY, balance INT NOT NULL")
}

func (b *bank) receiptTables() []table {
	return b.workload.tablesOf("receipts", "k INT PRIMARY KEY, amount INT NOT NULL")
}

func (b *bank) tables() []table { return append(b.accountTables(), b.receiptTables()...) }

func (b *bank) table(account int) string { return b.workload.tableName("accounts", account) }

func (b *bank) fill() []string {
	var statements []string
	for account := range history.Accounts {
		statements = append(statements, fmt.Sprintf("INSERT INTO %s VALUES (%d, %d)", b.table(account), account, history.OpeningBalance))
	}
	return statements
}

func (b *bank) step(ctx context.Context, c *client) {
	// The history has the errors.
	if c.oneIn(4) {
		mode := c.anyMode()
		if mode == history.Autocommit && len(b.workload.config.Engines) > 1 {
			mode = history.Snapshot
		}
		_ = c.transact(ctx, mode, b.audit)
		return
	}
	_ = c.transact(ctx, history.Locking, func(t *transaction) error {
		if err := b.transfer(t); err != nil {
			return err
		}
		return t.finish()
	})
}

func (b *bank) balance(t *transaction, account int) (int, error) {
	err := t.read(history.Op{Kind: history.Read, Key: account}, fmt.Sprintf("SELECT k, balance FROM %s WHERE k = %d", b.table(account), account))
	if err != nil {
		return 0, err
	}
	rows := t.Ops[len(t.Ops)-1].Rows
	if len(rows) != 1 {
		return 0, fmt.Errorf("account %d has %d rows", account, len(rows))
	}
	return rows[0].Values[0], nil
}

// transfer often takes all that a customer has, so that write skew overdraws. It computes the payer's new balance
// itself, so that a lost update changes the total.
func (b *bank) transfer(t *transaction) error {
	random := t.client.random
	from := random.IntN(history.Accounts)
	to := (from + 1 + random.IntN(history.Accounts-1)) % history.Accounts
	own, err := b.balance(t, from)
	if err != nil {
		return err
	}
	other, err := b.balance(t, from^1)
	if err != nil {
		return err
	}
	amount := max(0, own+other)
	if !t.client.oneIn(3) {
		amount = random.IntN(amount + 1)
	}
	t.dawdle()
	return t.write(history.Op{Kind: history.Transfer, Key: from, To: to, Value: amount},
		fmt.Sprintf("UPDATE %s SET balance = %d WHERE k = %d", b.table(from), own-amount, from),
		fmt.Sprintf("UPDATE %s SET balance = balance + %d WHERE k = %d", b.table(to), amount, to),
		fmt.Sprintf("INSERT INTO %s VALUES (%d, %d)", b.workload.tableName("receipts", t.ID), t.ID, amount))
}

func selectAll(column string, tables []table) []string {
	var queries []string
	for _, table := range tables {
		queries = append(queries, fmt.Sprintf("SELECT k, %s FROM %s", column, table.name))
	}
	return queries
}

func (b *bank) audit(t *transaction) error {
	return t.read(history.Op{Kind: history.Read, Through: history.Accounts - 1}, selectAll("balance", b.accountTables())...)
}

func (b *bank) probes() []func(context.Context, *client) { return nil }

func (b *bank) write(ctx context.Context, c *client) error {
	return c.transact(ctx, history.Locking, func(t *transaction) error {
		if err := b.audit(t); err != nil {
			return err
		}
		return b.transfer(t)
	})
}

func (b *bank) readAll(t *transaction, _ bool) error {
	if err := b.audit(t); err != nil {
		return err
	}
	return t.read(history.Op{Kind: history.Receipts}, selectAll("amount", b.receiptTables())...)
}
