package system

import (
	"fmt"
	"strconv"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner/move"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

func membershipTables() []*table {
	return []*table{{name: "settlements", rows: settlements, columns: gms.Schema{
		column("transaction", text), column("outcome", text), column("settled_by", text),
		column("settled_at", types.DatetimeMaxPrecision), column("warning", text),
	}}}
}

func settlements(_ *gms.Context, site *txn.Site) (rows []gms.Row) {
	for _, s := range site.Settlements() {
		outcome := commit.Abort
		if s.Committed {
			outcome = commit.Commit
		}
		rows = append(rows, gms.Row{s.Txn.String(), outcome.String(), s.By, s.At, s.Warning})
	}
	return rows
}

// administer runs the procedures that change the cluster.
func administer(ctx *gms.Context, site *txn.Site, name string, arguments gms.Row) (handled bool, _ error) {
	var signature string
	var run func(*gms.Context, *txn.Site, gms.Row) error
	least, most := 1, 1
	switch name {
	case "remove_site":
		signature, run, most = "id[, 'stopped']", removeSite, 2
	case "keep_site":
		signature, run = "id", keepSite
	case "settle":
		signature, run, least, most = "transaction, 'commit' or 'abort'", settle, 2, 2
	default:
		return false, nil
	}
	if len(arguments) < least || len(arguments) > most {
		return true, sqlerror.New(sqlerror.WrongArgumentCount, "Incorrect number of arguments for PROCEDURE %s.%s(%s); got %d",
			Name, name, signature, len(arguments))
	}
	return true, run(ctx, site, arguments)
}

func wrongArgument(procedure, given, wanted string) error {
	return sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments to %s.%s: %q is not %s", Name, procedure, given, wanted)
}

func argumentText(arguments gms.Row, place int) string {
	switch argument := arguments[place].(type) {
	case nil:
		return "NULL"
	case []byte:
		return string(argument)
	default:
		return fmt.Sprint(argument)
	}
}

func siteArgument(procedure string, arguments gms.Row) (id.Site, error) {
	given := argumentText(arguments, 0)
	if site := asSite(given); site != 0 && site <= id.MaxSite {
		return site, nil
	}
	return 0, wrongArgument(procedure, given, "the id of a site")
}

func removeSite(ctx *gms.Context, site *txn.Site, arguments gms.Row) error {
	removed, err := siteArgument("remove_site", arguments)
	if err != nil {
		return err
	}
	removal := txn.Removal{Stopped: len(arguments) > 1, Obstacle: move.Obstacle}
	if removal.Stopped && !strings.EqualFold(argumentText(arguments, 1), "stopped") {
		return wrongArgument("remove_site", argumentText(arguments, 1), "'stopped'")
	}
	return site.RemoveSite(ctx, removed, removal)
}

func keepSite(ctx *gms.Context, site *txn.Site, arguments gms.Row) error {
	kept, err := siteArgument("keep_site", arguments)
	if err != nil {
		return err
	}
	return site.KeepSite(ctx, kept)
}

func settle(ctx *gms.Context, site *txn.Site, arguments gms.Row) error {
	name, choice := argumentText(arguments, 0), argumentText(arguments, 1)
	home, digits, _ := strings.Cut(name, "-")
	number, _ := strconv.ParseUint(digits, 10, 64)
	transaction := id.NewTxn(asSite(home), number)
	if transaction.String() != name {
		return wrongArgument("settle", name, "a transaction as plenum.in_doubt shows it")
	}
	outcome := map[string]commit.Outcome{"commit": commit.Commit, "abort": commit.Abort}[strings.ToLower(choice)]
	if outcome == commit.Undecided {
		return wrongArgument("settle", choice, "'commit' or 'abort'")
	}
	warning, err := site.Settle(ctx, transaction, outcome, ctx.Client().User)
	if err == nil {
		ctx.Warn(mysql.ERUnknownError, "%s", warning)
	}
	return err
}
