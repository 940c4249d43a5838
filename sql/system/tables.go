package system

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
)

func tables() []*table {
	return []*table{
		{name: "sites", rows: sites, columns: gms.Schema{
			column("id", number), column("sql_address", text), column("state", text), column("is_deadlock_coordinator", boolean),
			column("phantom_cycles", number), column("commit_records", number), column("membership", text),
		}},
		{name: "fragments", rows: fragments, columns: gms.Schema{
			column("table_schema", text), column("table_name", text), column("fragment", text), column("engine", text),
			column("sites", text), column("leader", number),
		}},
		{name: "transactions", rows: transactions, columns: gms.Schema{
			column("transaction", text), column("site", number), column("connection", number), column("user", text),
			column("state", text), column("age_ms", number), column("rows_written", number), column("statement", text),
		}},
		{name: "locks", rows: locks, columns: slices.Concat(lockColumns(), gms.Schema{column("statement", text)})},
		{name: "lock_waits", rows: lockWaits, columns: slices.Concat(lockColumns(), gms.Schema{
			column("statement", text), column("waiting_for", text),
		})},
		{name: "deadlocks", rows: deadlocks, columns: gms.Schema{
			column("found_at", types.DatetimeMaxPrecision), column("found_by", number), column("victim", text),
			column("cycle", text), column("sites", text), column("keys", text), column("statements", text),
		}},
		{name: "in_doubt", rows: inDoubt, columns: gms.Schema{
			column("transaction", text), column("site", number), column("participant", text), column("protocol", text),
			column("state", text), column("waiting_for", text), column("age_ms", number),
		}},
		{name: "last_commit", rows: lastCommit, columns: gms.Schema{
			column("seq", number), column("kind", text), column("name", text), column("from_site", number),
			column("to_site", number), column("forced", boolean), column("at_us", number),
		}},
		{name: "settlements", rows: settlements, columns: gms.Schema{
			column("transaction", text), column("outcome", text), column("settled_by", text),
			column("settled_at", types.DatetimeMaxPrecision), column("warning", text),
		}},
		{name: "moves", rows: moves, columns: gms.Schema{
			column("table_schema", text), column("table_name", text), column("reason", text), column("site", number),
			column("targets", text), column("stage", text), column("fragments_copied", number), column("fragments", number),
			column("entries_copied", number), column("bytes_copied", number), column("age_ms", number),
		}},
	}
}

func survey(ctx *gms.Context, site *cluster.Site, request *message.StatusRequest) []*message.Status {
	statuses := site.Status.Survey(ctx, request)
	slices.SortFunc(statuses, func(a, b *message.Status) int { return cmp.Compare(a.Site, b.Site) })
	return statuses
}

func milliseconds(nanoseconds int64) int64 { return time.Duration(nanoseconds).Milliseconds() }

func sites(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	statuses := survey(ctx, site, &message.StatusRequest{})
	for _, each := range site.Members.All() {
		row := gms.Row{int64(each), site.Members.SQLAddress(each), "down", truth(false), nil, nil}
		if at := slices.IndexFunc(statuses, func(s *message.Status) bool { return id.Site(s.Site) == each }); at >= 0 {
			s := statuses[at]
			row = gms.Row{int64(each), s.SqlAddress, "up", truth(s.IsDeadlockCoordinator), int64(s.PhantomCycles), int64(s.CommitRecords)}
		}
		rows = append(rows, append(row, string(site.Catalog().StateOf(each))))
	}
	return rows
}

func fragments(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	leaderOf := Leaders(survey(ctx, site, &message.StatusRequest{}))
	stored := site.Catalog().Tables
	for _, key := range slices.Sorted(maps.Keys(stored)) {
		t := stored[key]
		if !rightsOf(ctx).SeesTable(t.Database, t.Name) {
			continue
		}
		for _, fragment := range t.AllFragments() {
			var leader any
			if found := leaderOf(fragment); found != 0 {
				leader = int64(found)
			}
			rows = append(rows, gms.Row{
				t.Database, t.Name, planner.FragmentName(t, fragment.ID), string(fragment.Engine), id.JoinSites(fragment.Sites), leader,
			})
		}
	}
	return rows
}

func transactions(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	for _, status := range survey(ctx, site, &message.StatusRequest{Transactions: true}) {
		for _, t := range status.Transactions {
			rows = append(rows, gms.Row{
				id.Txn(t.Txn).String(), int64(status.Site), int64(t.Connection), t.User, t.State,
				milliseconds(t.AgeNanos), int64(t.RowsWritten), statementOf(ctx, t),
			})
		}
	}
	return rows
}

func inDoubt(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	for _, status := range survey(ctx, site, &message.StatusRequest{Doubts: true}) {
		for _, doubt := range status.Doubts {
			awaited := make([]string, len(doubt.WaitingFor))
			for i, participant := range doubt.WaitingFor {
				if awaited[i] = strconv.Itoa(int(participant)); id.Participant(participant).IsGroup() {
					awaited[i] = id.Participant(participant).String()
				}
			}
			rows = append(rows, gms.Row{
				id.Txn(doubt.Txn).String(), int64(doubt.Site), id.Participant(doubt.Participant).String(), doubt.Protocol,
				doubt.State, strings.Join(awaited, ","), milliseconds(doubt.AgeNanos),
			})
		}
	}
	return rows
}

func lastCommit(ctx *gms.Context, _ *cluster.Site) (rows []gms.Row) {
	events := ctx.Session.(Session).LastCommit(ctx)
	for i, event := range events {
		kind := "message"
		if event.Log {
			kind = "log"
		}
		rows = append(rows, gms.Row{
			int64(i + 1), kind, event.Name, int64(event.FromSite), int64(event.ToSite), truth(event.Forced),
			time.Duration(event.WallClock - events[0].WallClock).Microseconds(),
		})
	}
	return rows
}
