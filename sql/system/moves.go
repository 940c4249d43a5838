package system

import (
	"fmt"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/cluster/move"
	"github.com/plenumdb/plenum/internal/id"
)

func moves(ctx *gms.Context, site *cluster.Site) (rows []gms.Row) {
	for _, status := range site.Moves.List(ctx) {
		var targets []string
		for _, target := range status.Targets {
			targets = append(targets, fmt.Sprintf("%s(%s)", target.Engine, id.JoinSites(target.Sites)))
		}
		slices.Sort(targets)
		row := gms.Row{status.Database, status.Name, status.Reason, int64(status.Site), strings.Join(slices.Compact(targets), " ")}
		if p := status.Progress; p != nil {
			row = append(row, p.Stage, int64(p.FragmentsDone), int64(p.Fragments), int64(p.Entries), int64(p.Bytes), milliseconds(p.AgeNanos))
		} else {
			row = append(row, "rolling back", nil, nil, nil, nil, nil)
		}
		rows = append(rows, row)
	}
	// What the balancer has yet to begin is work under way too.
	for _, table := range move.Pending(site.Catalog(), site.Members.Active()) {
		if !slices.ContainsFunc(rows, func(row gms.Row) bool { return row[0] == table.Database && row[1] == table.Name }) {
			rows = append(rows, gms.Row{table.Database, table.Name, move.Balancing, nil, nil, "queued", nil, nil, nil, nil, nil})
		}
	}
	rights := rightsOf(ctx)
	return slices.DeleteFunc(rows, func(row gms.Row) bool { return !rights.SeesTable(row[0].(string), row[1].(string)) })
}
