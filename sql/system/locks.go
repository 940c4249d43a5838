package system

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/syntax"
)

func lockColumns() gms.Schema {
	return gms.Schema{
		column("transaction", text), column("site", number), column("table_schema", text), column("table_name", text),
		column("fragment", text), column("index_name", text), column("key", text), column("mode", text), column("age_ms", number),
	}
}

// row returns the values for lockColumns and the holder's statement. The holder's status is nil if its home is silent.
func (l Lock) row(ctx *gms.Context, holder uint64, status *message.TransactionStatus, site uint32, ageNanos int64) gms.Row {
	var database, table, fragment, index, key any
	watches := mayWatch(ctx, status)
	if watches || rightsOf(ctx).SeesTable(l.Database, l.Table) {
		database, table, fragment, index = l.Database, l.Table, l.Fragment, l.Index
	}
	if watches {
		key = l.Key
	}
	return gms.Row{id.Txn(holder).String(), int64(site), database, table, fragment, index, key, l.Mode, milliseconds(ageNanos), statementOf(ctx, status)}
}

// byTransaction returns whose each transaction is and what it runs, which only its home knows.
func byTransaction(statuses []*message.Status) map[uint64]*message.TransactionStatus {
	running := map[uint64]*message.TransactionStatus{}
	for _, status := range statuses {
		for _, t := range status.Transactions {
			running[t.Txn] = t
		}
	}
	return running
}

func locks(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	statuses := survey(ctx, site, &message.StatusRequest{Locks: true, Transactions: true})
	describe, running := DescribeLocks(site.Catalog()), byTransaction(statuses)
	for _, status := range statuses {
		for _, held := range status.Locks {
			rows = append(rows, describe(held.Lock).row(ctx, held.Txn, running[held.Txn], held.Site, held.AgeNanos))
		}
	}
	return rows
}

func lockWaits(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	statuses := survey(ctx, site, &message.StatusRequest{Waits: true, Transactions: true})
	describe, running := DescribeLocks(site.Catalog()), byTransaction(statuses)
	for _, status := range statuses {
		for _, wait := range status.Waits {
			blockers := make([]string, len(wait.Blockers))
			for i, blocker := range wait.Blockers {
				blockers[i] = id.Txn(blocker).String()
			}
			row := describe(wait.Lock).row(ctx, wait.Txn, running[wait.Txn], wait.Site, wait.AgeNanos)
			rows = append(rows, append(row, strings.Join(blockers, ",")))
		}
	}
	return rows
}

func deadlocks(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	var found []*message.Deadlock
	for _, status := range survey(ctx, site, &message.StatusRequest{Deadlocks: true}) {
		found = append(found, status.Deadlocks...)
	}
	slices.SortFunc(found, func(a, b *message.Deadlock) int { return cmp.Compare(a.FoundAt, b.FoundAt) })
	describe := DescribeLocks(site.Catalog())
	for _, deadlock := range found {
		var cycle, keys, texts []string
		var waitSites []id.Site
		for _, wait := range deadlock.Cycle {
			lock := describe(wait.Lock)
			cycle, waitSites = append(cycle, id.Txn(wait.Txn).String()), append(waitSites, id.Site(wait.Site))
			keys = append(keys, fmt.Sprintf("%s.%s %s (%s)", lock.Database, lock.Table, lock.Index, lock.Key))
			texts = append(texts, syntax.WithoutSecrets(wait.Statement))
		}
		var shownKeys, shownTexts any
		if rightsOf(ctx).Has(account.Process) {
			shownKeys, shownTexts = strings.Join(keys, "; "), strings.Join(texts, "; ")
		}
		rows = append(rows, gms.Row{
			time.Unix(0, deadlock.FoundAt).UTC().Truncate(time.Microsecond), int64(deadlock.FoundBy), cycle[0],
			strings.Join(append(cycle, cycle[0]), " -> "), id.JoinSites(waitSites), shownKeys, shownTexts,
		})
	}
	return rows
}
