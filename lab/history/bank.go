package history

import "slices"

// The bank has the accounts 0 to Accounts-1. Accounts 2n and 2n+1 belong to one customer, who may overdraw either
// but not both together: a rule that write skew breaks.
const (
	Accounts       = 12
	OpeningBalance = 100
)

func checkBank(h *History, report *Report) {
	for i := range h.Transactions {
		t := &h.Transactions[i]
		if t.Outcome != Committed {
			continue
		}
		var balances []int
		for o := range t.Ops {
			switch op := &t.Ops[o]; {
			case op.Kind == Read && op.Key == 0 && op.Through == Accounts-1:
				balances = audit(report, t, op)
			case op.Kind == Receipts && balances != nil:
				reconcile(h, report, t, balances, op.Rows)
			}
		}
	}
}

// audit checks a read of all accounts, and returns their balances if it has exactly one for each.
func audit(report *Report, t *Transaction, op *Op) []int {
	balances, total := make([]int, Accounts), 0
	seen := map[int]bool{}
	for _, row := range op.Rows {
		if row.Key >= 0 && row.Key < Accounts && len(row.Values) == 1 {
			balances[row.Key], seen[row.Key] = row.Values[0], true
			total += row.Values[0]
		}
	}
	if len(seen) != Accounts || len(op.Rows) != Accounts {
		report.add(ImpossibleRead, []*Transaction{t}, "%s did not get each of the %d accounts once", t.name(), Accounts)
		return nil
	}
	if total != Accounts*OpeningBalance {
		report.add(WrongBalance, []*Transaction{t}, "%s counted %d in all accounts, but transfers leave the total at %d", t.name(), total, Accounts*OpeningBalance)
	}
	for account := 0; account < Accounts; account += 2 {
		if sum := balances[account] + balances[account+1]; sum < 0 {
			report.add(Overdraft, []*Transaction{t}, "%s found %d in accounts %d and %d together, although every transfer first checks that they cover it",
				t.name(), sum, account, account+1)
		}
	}
	return balances
}

// reconcile demands that the balances are exactly what the transfers with a receipt make them.
func reconcile(h *History, report *Report, reader *Transaction, balances []int, receipts []Row) {
	unclaimed := make(map[int]bool, len(receipts))
	for _, receipt := range receipts {
		unclaimed[receipt.Key] = true
	}
	change := map[int]int{}
	for i := range h.Transactions {
		t := &h.Transactions[i]
		o := slices.IndexFunc(t.Ops, func(op Op) bool { return op.Kind == Transfer })
		if o < 0 {
			continue
		}
		filed := unclaimed[t.ID]
		delete(unclaimed, t.ID)
		if filed {
			change[t.Ops[o].Key] -= t.Ops[o].Value
			change[t.Ops[o].To] += t.Ops[o].Value
		}
		if filed && t.Outcome == Aborted {
			report.add(AbortedRead, []*Transaction{t, reader}, "site %d has the receipt of %s, which was told that it had been rolled back", reader.Site, t.name())
		}
		if !filed && t.Outcome == Committed && t.End < reader.Begin {
			report.add(LostCommit, []*Transaction{t, reader}, "%s was told that it had committed, but site %d lacks its receipt", t.name(), reader.Site)
		}
	}
	if len(unclaimed) > 0 {
		report.add(ImpossibleRead, []*Transaction{reader}, "%s read %d receipts that no transfer filed", reader.name(), len(unclaimed))
	}
	for account, balance := range balances {
		if want := OpeningBalance + change[account]; balance != want {
			report.add(WrongBalance, []*Transaction{reader}, "account %d holds %d at site %d, but the transfers that have a receipt leave it %d",
				account, balance, reader.Site, want)
		}
	}
}
