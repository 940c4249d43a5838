// Package history records what clients saw of a database, and decides whether one correct server could have
// shown them the same.
//
// The checkers trust nothing but the clients' own observations. A transaction whose outcome is unknown counts as
// committed exactly if a committed one saw its writes, and may have taken effect at any time after it began.
// What a transaction read before it was rolled back is promised to nobody, and is ignored.
package history

import (
	"fmt"
	"strings"
	"time"
)

// Workload names the meaning of a history's keys and values, and with it the checker.
type Workload string

const (
	// Append keeps a list under each key. Every appended value is unique.
	Append Workload = "append"
	// Bank keeps a balance under each key.
	Bank Workload = "bank"
	// Register keeps one value under each key. Every written value is unique, and a writer uses one key.
	Register Workload = "register"
)

// Workloads lists all workloads.
func Workloads() []Workload { return []Workload{Append, Bank, Register} }

// History is the record of one run.
type History struct {
	Workload Workload `json:"workload"`
	Seed     uint64   `json:"seed"`
	// Command repeats the run.
	Command string `json:"command,omitempty"`
	// SkipRealTime lets a transaction be serialized before one that had ended when it began.
	// Registers ignore it: linearizability is about nothing else.
	SkipRealTime bool `json:"skip_real_time,omitempty"`
	// Scheduler is empty for locking. The others promise less of real-time order.
	Scheduler string `json:"scheduler,omitempty"`
	// Events are for the reader; no checker uses them.
	Events       []Event       `json:"events,omitempty"`
	Transactions []Transaction `json:"-"`
}

// Event is something that was done to the database, such as a fault.
type Event struct {
	At   time.Duration `json:"at"`
	What string        `json:"what"`
}

// Outcome is what a client learned about its transaction.
type Outcome string

const (
	Committed Outcome = "committed"
	Aborted   Outcome = "aborted"
	Unknown   Outcome = "unknown"
)

// Mode is how a transaction was run.
type Mode string

const (
	// Locking is BEGIN ... COMMIT.
	Locking Mode = "locking"
	// Snapshot is START TRANSACTION READ ONLY ... COMMIT.
	Snapshot Mode = "snapshot"
	// Autocommit is a single statement.
	Autocommit Mode = "autocommit"
)

// Transaction is one attempt of a client.
type Transaction struct {
	ID   int  `json:"id"`
	Site int  `json:"site"`
	Mode Mode `json:"mode,omitempty"`
	// Connection numbers the client's connection from 1, if it is known.
	Connection int `json:"connection,omitempty"`
	// Begin is before the first request and End after the last reply, on one clock for all clients.
	Begin   time.Duration `json:"begin"`
	End     time.Duration `json:"end"`
	Outcome Outcome       `json:"outcome"`
	// Final marks a read of everything, made after all other clients have stopped.
	Final bool `json:"final,omitempty"`
	// Ops holds the reads that were answered and the writes that were sent.
	Ops   []Op   `json:"ops"`
	Error string `json:"error,omitempty"`
}

// Kind is what an operation does.
type Kind string

const (
	// Read returns the Rows from Key to Through that have AtLeast so many values.
	Read Kind = "read"
	// Push appends Value to the list under Key.
	Push Kind = "append"
	// Write sets the register Key to Value.
	Write Kind = "write"
	// Transfer moves Value from the account Key to the account To, and files a receipt under the transaction's id.
	Transfer Kind = "transfer"
	// Receipts returns a row for every receipt.
	Receipts Kind = "receipts"
)

// Op is one operation of a transaction.
type Op struct {
	Kind  Kind `json:"op"`
	Key   int  `json:"key"`
	Value int  `json:"value,omitempty"`
	To    int  `json:"to,omitempty"`
	// Through makes a read one of a range of keys, if it is above Key.
	Through int `json:"through,omitempty"`
	AtLeast int `json:"at_least,omitempty"`
	// Indexed tells that the read was phrased for a secondary index.
	Indexed bool  `json:"indexed,omitempty"`
	Rows    []Row `json:"rows,omitempty"`
}

// Row is a row that a read returned. A key without a row has an empty list, or a register that was never written.
type Row struct {
	Key    int   `json:"key"`
	Values []int `json:"values,omitempty"`
}

func (o *Op) last() int { return max(o.Key, o.Through) }

func (o *Op) writes() bool { return o.Kind == Push || o.Kind == Write || o.Kind == Transfer }

// Writes tells whether the transaction tried to change anything.
func (t *Transaction) Writes() bool {
	for i := range t.Ops {
		if t.Ops[i].writes() {
			return true
		}
	}
	return false
}

func transactionName(id int) string { return fmt.Sprintf("T%d", id) }

func (t *Transaction) name() string { return transactionName(t.ID) }

// String tells on one line when and where the transaction ran and what it did.
func (t *Transaction) String() string {
	var ops []string
	for i := range t.Ops {
		ops = append(ops, t.Ops[i].String())
	}
	text := fmt.Sprintf("%s (site %d, %.4fs to %.4fs, %s): %s", t.name(), t.Site, t.Begin.Seconds(), t.End.Seconds(),
		strings.TrimSpace(string(t.Mode)+" "+string(t.Outcome)), strings.Join(ops, "; "))
	if t.Error != "" {
		text += " -- " + t.Error
	}
	return text
}

func (o *Op) String() string {
	switch o.Kind {
	case Push:
		return fmt.Sprintf("append %d to key %d", o.Value, o.Key)
	case Write:
		return fmt.Sprintf("write %d to key %d", o.Value, o.Key)
	case Transfer:
		return fmt.Sprintf("transfer %d from account %d to %d", o.Value, o.Key, o.To)
	case Receipts:
		return fmt.Sprintf("read %d receipts", len(o.Rows))
	}
	const shown = 12
	var rows []string
	for _, row := range o.Rows[:min(len(o.Rows), shown)] {
		rows = append(rows, fmt.Sprintf("%d:%v", row.Key, row.Values))
	}
	if len(o.Rows) > shown {
		rows = []string{fmt.Sprintf("%d rows", len(o.Rows))}
	}
	return fmt.Sprintf("read %s = {%s}", o.subject(), strings.Join(rows, " "))
}

// subject words what a read asked for.
func (o *Op) subject() string {
	text := fmt.Sprintf("key %d", o.Key)
	if o.Through > o.Key {
		text = fmt.Sprintf("keys %d to %d", o.Key, o.Through)
	}
	if o.AtLeast > 1 {
		text += fmt.Sprintf(" with at least %d values", o.AtLeast)
	}
	if o.Indexed {
		text += " by the index"
	}
	return text
}

// Counts says how transactions ended.
type Counts struct {
	Committed, Aborted, Unknown int
	// Writes counts those of the committed that changed something. Reads alone prove little.
	Writes int
}

// Add counts a transaction.
func (c *Counts) Add(t *Transaction) {
	switch t.Outcome {
	case Committed:
		if c.Committed++; t.Writes() {
			c.Writes++
		}
	case Aborted:
		c.Aborted++
	default:
		c.Unknown++
	}
}

func (c Counts) String() string {
	return fmt.Sprintf("%d committed (%d with writes), %d aborted, %d unknown", c.Committed, c.Writes, c.Aborted, c.Unknown)
}
