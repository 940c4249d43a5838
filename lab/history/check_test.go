package history

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
)

func push(key, value int) Op         { return Op{Kind: Push, Key: key, Value: value} }
func set(value int) Op               { return Op{Kind: Write, Value: value} }
func row(key int, values ...int) Row { return Row{key, values} }

func read(key int, values ...int) Op {
	if len(values) == 0 {
		return Op{Kind: Read, Key: key}
	}
	return Op{Kind: Read, Key: key, Rows: []Row{{key, values}}}
}

func scan(atLeast int, rows ...Row) Op {
	return Op{Kind: Read, Through: 9, AtLeast: atLeast, Rows: rows}
}

// during makes a transaction that overlaps all others made by it.
func during(outcome Outcome, ops ...Op) Transaction {
	return Transaction{Outcome: outcome, End: time.Second, Ops: ops}
}

func ok(ops ...Op) Transaction { return during(Committed, ops...) }

// at makes a committed transaction within the nth second.
func at(second time.Duration, ops ...Op) Transaction {
	return Transaction{Outcome: Committed, Begin: second*time.Second + 1, End: (second + 1) * time.Second, Ops: ops}
}

func final(ops ...Op) Transaction {
	t := at(99, ops...)
	t.Final = true
	return t
}

func historyOf(workload Workload, transactions ...Transaction) *History {
	for i := range transactions {
		transactions[i].ID = i + 1
	}
	return &History{Workload: workload, Transactions: transactions}
}

func mustCheck(t testing.TB, h *History) *Report {
	t.Helper()
	report, err := Check(h)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

type example struct {
	name         string
	want         Class // empty for a correct history
	words        string
	transactions []Transaction
}

func is(name string, want Class, words string, transactions ...Transaction) example {
	return example{name, want, words, transactions}
}

func checkExamples(t *testing.T, workload Workload, examples ...example) {
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) {
			report := mustCheck(t, historyOf(workload, e.transactions...))
			var classes []string
			for _, class := range slices.Sorted(maps.Keys(report.Found)) {
				classes = append(classes, string(class))
			}
			if strings.Join(classes, ", ") != string(e.want) || !strings.Contains(report.Explain(), e.words) {
				t.Errorf("want %q with the words %q, got:\n%s", e.want, e.words, report.Explain())
			}
		})
	}
}

func TestLists(t *testing.T) {
	checkExamples(t, Append,
		is("serial", "", "", at(1, push(1, 1)), at(2, read(1, 1), push(1, 2), read(1, 1, 2)), final(scan(0, row(1, 1, 2)))),
		is("unknown and never applied", "", "", during(Unknown, push(1, 1)), final(scan(0))),
		is("unknown and applied late", "", "", during(Unknown, push(1, 1)), at(5, read(1)), at(6, read(1, 1))),
		is("an aborted transaction may read anything", "", "", during(Aborted, read(1, 7)), ok(read(1))),
		is("a predicate skips a short list", "", "", at(1, push(1, 1)), at(2, scan(2)), at(3, push(1, 2), read(1, 1, 2))),
		is("write cycle", Cycle, "T2 appended 3 to key 1 after the append of T1",
			ok(push(1, 1), push(2, 2)), ok(push(1, 3), push(2, 4)), ok(read(1, 1, 3)), ok(read(2, 4, 2))),
		is("circular reads", Cycle, "T2 read the 1 that T1 appended to key 1", ok(push(1, 1), read(2, 2)), ok(push(2, 2), read(1, 1))),
		is("write skew", Cycle, "T1 read key 1 and did not see the 2 that T2 appended", ok(read(1), push(2, 1)), ok(read(2), push(1, 2))),
		is("phantom", Cycle, "T1 read keys 0 to 9 and did not see", ok(scan(0), push(1, 1)), ok(scan(0), push(2, 2))),
		is("rows move into a predicate", Cycle, "with at least 2 values",
			at(0, push(1, 1), push(2, 2)), at(1, scan(2), push(1, 3)), at(1, scan(2), push(2, 4)), final(scan(0, row(1, 1, 3), row(2, 2, 4)))),
		is("half a transaction in a snapshot", Cycle, "T1 -> T2 -> T1", ok(push(1, 1), push(2, 2)), ok(read(1, 1), read(2))),
		is("long fork", Cycle, "T1 -> T3 -> T2 -> T4 -> T1", ok(push(1, 1)), ok(push(2, 2)), ok(read(1, 1), read(2)), ok(read(2, 2), read(1))),
		is("the shorter of two cycles", Cycle, "the cycle T4 -> T5 -> T4 ",
			ok(read(1), push(2, 1)), ok(read(2), push(3, 2)), ok(read(3), push(1, 3)), ok(read(4), push(5, 4)), ok(read(5), push(4, 5))),
		is("an unknown transaction that was seen counts", Cycle, "",
			during(Unknown, read(1), push(2, 1)), ok(read(2), push(1, 2)), ok(read(2, 1))),
		is("stale read", RealTimeCycle, "T1 was acknowledged 1.000000001s before T3 began", at(1, push(1, 1)), at(2, read(2)), at(3, read(1))),
		is("aborted read", AbortedRead, "written by T1", during(Aborted, push(1, 1)), ok(read(1, 1))),
		is("intermediate read", IntermediateRead, "went on to append [2]", ok(push(1, 1), push(1, 2)), ok(read(1, 1))),
		is("lost commit", LostCommit, "T1 was told that it had committed", ok(push(1, 1)), final(scan(0))),
		is("lost after it was read", LostCommit, "lacks the 1", ok(push(1, 1)), final(scan(0)), final(scan(0, row(1, 1)))),
		is("split decision", PartialCommit, "but not its 2 under key 2", during(Unknown, push(1, 1), push(2, 2)), final(scan(0, row(1, 1)))),
		is("divergent copies", Divergence, "[2]", ok(push(1, 1)), ok(push(1, 2)), ok(read(1, 1)), ok(read(1, 2))),
		is("applied twice", ImpossibleRead, "twice", ok(push(1, 1)), ok(read(1, 1, 1))),
		is("a value from nowhere", ImpossibleRead, "nobody wrote", ok(read(1, 7))),
		is("own write missing", ImpossibleRead, "its own appends", ok(push(1, 1), read(1))),
		is("own write too early", ImpossibleRead, "before it had appended", ok(read(1, 1), push(1, 1))),
		is("a row that does not match", ImpossibleRead, "does not match", ok(push(1, 1)), ok(scan(2, row(1, 1)))),
	)
}

func TestRealTimeCanBeSkipped(t *testing.T) {
	h := historyOf(Append, at(1, push(1, 1)), at(2, read(1)))
	h.SkipRealTime = true
	if report := mustCheck(t, h); !slices.Equal(report.Order, []int{2, 1}) {
		t.Errorf("got the order %v and: %s", report.Order, report.Explain())
	}
}

func TestRegisters(t *testing.T) {
	checkExamples(t, Register,
		is("overlapping", "", "", ok(set(1)), ok(set(2)), ok(read(0)), at(1, read(0, 1), set(3)), final(scan(0, row(0, 3)))),
		is("unknown and never applied", "", "", during(Unknown, set(1)), at(5, read(0))),
		is("unknown and applied late", "", "", during(Unknown, set(1)), at(5, read(0)), at(6, read(0, 1))),
		is("stale read", NotLinearizable, "leaves 2 in the register. T3 must come next", at(1, set(1)), at(2, set(2)), at(3, read(0, 1))),
		is("lost update", NotLinearizable, "", ok(read(0), set(1)), ok(read(0), set(2))),
		is("lost commit", NotLinearizable, "T2 must come next", ok(set(1)), final(scan(0))),
		is("aborted read", AbortedRead, "", during(Aborted, set(1)), ok(read(0, 1))),
	)
}

// balances reads all accounts, of which the first have changed by so much.
func balances(changes ...int) Op {
	op := Op{Kind: Read, Through: Accounts - 1}
	for account, change := range append(changes, make([]int, Accounts-len(changes))...) {
		op.Rows = append(op.Rows, row(account, OpeningBalance+change))
	}
	return op
}

func TestBank(t *testing.T) {
	transfer := Op{Kind: Transfer, Key: 0, To: 2, Value: 150}
	none, filed := Op{Kind: Receipts}, Op{Kind: Receipts, Rows: []Row{{Key: 1}}}
	short := balances()
	short.Rows = short.Rows[1:]
	checkExamples(t, Bank,
		is("committed", "", "", ok(transfer), final(balances(-150, 0, 150), filed)),
		is("unknown and applied", "", "", during(Unknown, transfer), final(balances(-150, 0, 150), filed)),
		is("unknown and not applied", "", "", during(Unknown, transfer), final(balances(), none)),
		is("half a transfer", WrongBalance, "counted 1050", ok(transfer), ok(balances(-150))),
		is("applied without its receipt", WrongBalance, "account 0 holds -50", during(Unknown, transfer), final(balances(-150, 0, 150), none)),
		is("write skew", Overdraft, "accounts 0 and 1", ok(balances(-150, -150, 300))),
		is("lost", LostCommit, "", ok(transfer), final(balances(), none)),
		is("aborted and applied", AbortedRead, "", during(Aborted, transfer), final(balances(-150, 0, 150), filed)),
		is("an account is missing", ImpossibleRead, "", ok(short)),
	)
}

func TestMalformedHistoriesAreNoVerdict(t *testing.T) {
	for words, h := range map[string]*History{
		"is none of":             historyOf("queue"),
		"must be unique":         historyOf(Append, ok(push(1, 1)), ok(push(1, 1))),
		"has the outcome":        historyOf(Append, during("fine")),
		"has the operation":      historyOf(Append, ok(set(1))),
		"more than one register": historyOf(Register, ok(set(1), read(1))),
		"used twice":             {Workload: Append, Transactions: []Transaction{ok(), ok()}},
	} {
		if _, err := Check(h); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want an error with %q", err, words)
		}
	}
	if mustCheck(t, historyOf(Append, during(Aborted))).Inconclusive() == nil {
		t.Error("a history without a commit is conclusive")
	}
}
