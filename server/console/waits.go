package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
)

// A wait is a node of the wait-for graph. What the account may not see is left empty.
type wait struct {
	Transaction string   `json:"transaction"`
	Site        uint32   `json:"site"`
	Mode        string   `json:"mode"`
	Table       string   `json:"table,omitempty"`
	Index       string   `json:"index,omitempty"`
	Key         string   `json:"key,omitempty"`
	Statement   string   `json:"statement,omitempty"`
	AgeMillis   int64    `json:"ageMillis"`
	Blockers    []string `json:"blockers,omitempty"`
}

type deadlock struct {
	FoundAt time.Time `json:"foundAt"`
	FoundBy uint32    `json:"foundBy"`
	// Each in the Cycle waits for the next, and the last for the first, which is the victim.
	Cycle []wait `json:"cycle"`
}

const (
	mostDeadlocks = 10
	mostBlockers  = 20
	longestText   = 400
)

// describeWait follows the rules of plenum.lock_waits.
func describeWait(w *message.Wait, lock system.Lock, statement string, account Account, own bool) wait {
	described := wait{
		Transaction: id.Txn(w.Txn).String(), Site: w.Site, Mode: lock.Mode, AgeMillis: time.Duration(w.AgeNanos).Milliseconds(),
	}
	for _, blocker := range w.Blockers[:min(len(w.Blockers), mostBlockers)] {
		described.Blockers = append(described.Blockers, id.Txn(blocker).String())
	}
	if lock.Table != "" && (own || account.Process() || account.SeesTable(lock.Database, lock.Table)) {
		described.Table, described.Index = lock.Database+"."+lock.Table, lock.Index
	}
	if own || account.Process() {
		described.Key, described.Statement = shorten(lock.Key), shorten(syntax.WithoutSecrets(statement))
	}
	return described
}

func shorten(text string) string {
	if len(text) <= longestText {
		return text
	}
	return strings.ToValidUTF8(text[:longestText], "") + "…"
}

// waitsOf lists the oldest first.
func waitsOf(current *catalog.Catalog, statuses []*message.Status, account Account) (waits part[wait]) {
	var all []*message.Wait
	transactions := map[uint64]*message.TransactionStatus{}
	for _, status := range statuses {
		all = append(all, status.Waits...)
		for _, t := range status.Transactions {
			transactions[t.Txn] = t
		}
	}
	slices.SortFunc(all, func(a, b *message.Wait) int { return cmp.Compare(b.AgeNanos, a.AgeNanos) })
	describe := system.DescribeLocks(current)
	for _, w := range all {
		if time.Duration(w.AgeNanos) < passing {
			break
		}
		t := transactions[w.Txn]
		waits.add(func() wait {
			return describeWait(w, describe(w.Lock), t.GetStatement(), account, t != nil && t.User == account.User())
		})
	}
	return waits
}

// deadlocksOf lists the newest first.
func deadlocksOf(current *catalog.Catalog, statuses []*message.Status, account Account) (deadlocks []deadlock) {
	var all []*message.Deadlock
	for _, status := range statuses {
		all = append(all, status.Deadlocks...)
	}
	slices.SortFunc(all, func(a, b *message.Deadlock) int { return cmp.Compare(b.FoundAt, a.FoundAt) })
	describe := system.DescribeLocks(current)
	for _, d := range all[:min(len(all), mostDeadlocks)] {
		described := deadlock{FoundAt: time.Unix(0, d.FoundAt), FoundBy: d.FoundBy}
		for _, w := range d.Cycle {
			described.Cycle = append(described.Cycle, describeWait(w, describe(w.Lock), w.Statement, account, false))
		}
		deadlocks = append(deadlocks, described)
	}
	return deadlocks
}
