package system

import (
	"strconv"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/cluster/move"
	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
)

func removeSite(ctx *gms.Context, c call) error {
	removal := members.Removal{Stopped: len(c.arguments) > 1, Obstacle: move.Obstacle}
	switch {
	case c.siteAt(0) == 0:
		return c.wrongArgument(0, "the id of a site")
	case removal.Stopped && !strings.EqualFold(c.arguments[1], "stopped"):
		return c.wrongArgument(1, "'stopped'")
	}
	return c.site.Removals.Remove(ctx, c.siteAt(0), removal)
}

func keepSite(ctx *gms.Context, c call) error {
	if c.siteAt(0) == 0 {
		return c.wrongArgument(0, "the id of a site")
	}
	return c.site.Removals.Keep(ctx, c.siteAt(0))
}

func settle(ctx *gms.Context, c call) error {
	home, digits, _ := strings.Cut(c.arguments[0], "-")
	number, _ := strconv.ParseUint(digits, 10, 64)
	transaction := id.NewTxn(parseSite(home), number)
	if transaction.String() != c.arguments[0] {
		return c.wrongArgument(0, "a transaction as plenum.in_doubt shows it")
	}
	outcome := map[string]commit.Outcome{"commit": commit.Commit, "abort": commit.Abort}[strings.ToLower(c.arguments[1])]
	if outcome == commit.Undecided {
		return c.wrongArgument(1, "'commit' or 'abort'")
	}
	warning, err := c.site.Settler.Settle(ctx, transaction, outcome, ctx.Client().User)
	if err == nil {
		ctx.Warn(mysql.ERUnknownError, "%s", warning)
	}
	return err
}

func settlements(_ *gms.Context, site *cluster.Site) (rows []gms.Row) {
	for _, s := range site.Settler.Settlements() {
		outcome := commit.Abort
		if s.Committed {
			outcome = commit.Commit
		}
		rows = append(rows, gms.Row{s.Txn.String(), outcome.String(), s.By, s.At, s.Warning})
	}
	return rows
}
