package history

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Class is a kind of anomaly.
type Class string

const (
	LostCommit       Class = "lost commit"
	PartialCommit    Class = "partial commit"
	AbortedRead      Class = "aborted read"
	IntermediateRead Class = "intermediate read"
	// ImpossibleRead is a result that no order of the writes explains, such as a value that nobody wrote.
	ImpossibleRead Class = "impossible read"
	// Divergence is two reads of one list of which neither continues the other.
	Divergence Class = "divergent reads"
	// Cycle is a cycle of dependencies: the history is not serializable.
	Cycle Class = "not serializable"
	// RealTimeCycle is a cycle that needs a real-time edge, as a stale read makes.
	RealTimeCycle   Class = "real-time order broken"
	NotLinearizable Class = "not linearizable"
	WrongBalance    Class = "wrong balance"
	Overdraft       Class = "overdraft"
)

// examplesPerClass bounds a report: one fault can spoil thousands of reads.
const examplesPerClass = 2

// Anomaly is one thing that a correct database cannot do.
type Anomaly struct {
	Class Class
	// Explanation may have several lines.
	Explanation  string
	Transactions []*Transaction
}

func (a Anomaly) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s", a.Class, strings.ReplaceAll(a.Explanation, "\n", "\n  "))
	for _, t := range a.Transactions {
		fmt.Fprintf(&text, "\n    %s", t)
	}
	return text.String()
}

// Dependency says that the transaction with the id From precedes To in every equivalent serial order.
type Dependency struct {
	From, To int
	// Kind is "ww", "wr", "rw" or "real time".
	Kind string
	// Key means nothing for real time.
	Key int
}

// Report is the result of a check.
type Report struct {
	Counts Counts
	// Anomalies holds the first few of each class, and Found counts all.
	Anomalies []Anomaly
	Found     map[Class]int
	// Undecided says what a checker gave up on, if anything.
	Undecided string

	// Order is a serial order of the committed transactions' ids, and Cycle the reason why there is none.
	// Only the append workload reveals them.
	Order []int
	Cycle []Dependency
	graph *dependencyGraph
}

// Check runs the workload's checker. It fails only for a history that is not well formed.
func Check(h *History) (*Report, error) {
	if err := h.validate(); err != nil {
		return nil, err
	}
	report := &Report{Found: map[Class]int{}}
	for i := range h.Transactions {
		report.Counts.Add(&h.Transactions[i])
	}
	if h.Workload == Bank {
		checkBank(h, report)
		return report, nil
	}
	writes, err := indexWrites(h)
	if err != nil {
		return nil, err
	}
	if h.Workload == Append {
		checkLists(h, writes, report)
	} else {
		checkRegisters(h, writes, report)
	}
	return report, nil
}

func (h *History) validate() error {
	kinds, known := map[Workload][]Kind{
		Append: {Read, Push}, Bank: {Read, Transfer, Receipts}, Register: {Read, Write},
	}[h.Workload]
	if !known {
		return fmt.Errorf("the workload %q is none of %v", h.Workload, Workloads())
	}
	if !slices.Contains([]string{"", Timestamp, Thomas, Multiversion}, h.Scheduler) {
		return fmt.Errorf("the scheduler %q is none of %s, %s and %s", h.Scheduler, Timestamp, Thomas, Multiversion)
	}
	ids := make(map[int]bool, len(h.Transactions))
	for i := range h.Transactions {
		t := &h.Transactions[i]
		switch {
		case ids[t.ID] || t.ID < 0:
			return fmt.Errorf("the transaction id %d is negative or used twice", t.ID)
		case t.Begin < 0 || t.End < t.Begin:
			return fmt.Errorf("%s cannot begin at %v and end at %v", t.name(), t.Begin, t.End)
		case t.Outcome != Committed && t.Outcome != Aborted && t.Outcome != Unknown:
			return fmt.Errorf("%s has the outcome %q, which is not committed, aborted or unknown", t.name(), t.Outcome)
		}
		ids[t.ID] = true
		for _, op := range t.Ops {
			if !slices.Contains(kinds, op.Kind) {
				return fmt.Errorf("%s has the operation %q, but the %s workload has only %v", t.name(), op.Kind, h.Workload, kinds)
			}
			if op.writes() && op.Rows != nil {
				return fmt.Errorf("%s has rows in the operation %q, which reads nothing", t.name(), op.Kind)
			}
			if h.Workload == Register && t.Writes() && (op.Key != t.Ops[0].Key || op.last() != op.Key) {
				return fmt.Errorf("%s writes, and uses more than one register", t.name())
			}
		}
	}
	return nil
}

func (r *Report) add(class Class, involved []*Transaction, format string, arguments ...any) {
	if r.Found[class]++; r.Found[class] <= examplesPerClass {
		r.Anomalies = append(r.Anomalies, Anomaly{class, fmt.Sprintf(format, arguments...), slices.Compact(involved)})
	}
}

// Inconclusive says why the absence of anomalies means nothing, or is nil.
func (r *Report) Inconclusive() error {
	switch {
	case r.Undecided != "":
		return errors.New(r.Undecided)
	case r.Counts.Committed == 0:
		return errors.New("no transaction committed, so there is nothing to check")
	}
	return nil
}

// element is a value under a key.
type element struct{ key, value int }

// write locates an append or a register's write in the history.
type write struct{ transaction, op int }

// writeIndex tells who wrote each value, and which transactions took effect.
type writeIndex struct {
	of map[element]write
	// effective is true for committed transactions, and for unknown ones whose writes an effective one read.
	effective []bool
}

func indexWrites(h *History) (*writeIndex, error) {
	index := &writeIndex{of: map[element]write{}, effective: make([]bool, len(h.Transactions))}
	var readers []int
	for i := range h.Transactions {
		t := &h.Transactions[i]
		if t.Outcome == Committed {
			index.effective[i], readers = true, append(readers, i)
		}
		for o, op := range t.Ops {
			if !op.writes() {
				continue
			}
			if _, taken := index.of[element{op.Key, op.Value}]; taken {
				return nil, fmt.Errorf("%s writes %d to key %d a second time; values must be unique", t.name(), op.Value, op.Key)
			}
			index.of[element{op.Key, op.Value}] = write{i, o}
		}
	}
	for next := 0; next < len(readers); next++ {
		for _, op := range h.Transactions[readers[next]].Ops {
			for _, row := range op.Rows {
				for _, value := range row.Values {
					w, known := index.of[element{row.Key, value}]
					if known && !index.effective[w.transaction] && h.Transactions[w.transaction].Outcome == Unknown {
						index.effective[w.transaction], readers = true, append(readers, w.transaction)
					}
				}
			}
		}
	}
	return index, nil
}

// checkOrigin reports a value that was read although no effective transaction wrote it.
func (w *writeIndex) checkOrigin(h *History, report *Report, reader *Transaction, seen element) bool {
	origin, known := w.of[seen]
	if !known {
		report.add(ImpossibleRead, []*Transaction{reader}, "%s read %d under key %d, which nobody wrote", reader.name(), seen.value, seen.key)
		return false
	}
	if writer := &h.Transactions[origin.transaction]; writer.Outcome == Aborted {
		report.add(AbortedRead, []*Transaction{writer, reader}, "%s read %d under key %d, written by %s, which was told that it had been rolled back",
			reader.name(), seen.value, seen.key, writer.name())
		return false
	}
	return true
}
