package system

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

// parameters names what each procedure takes.
var parameters = map[string][]string{
	"cut": {"a", "b"}, "cut_one_way": {"from", "to"}, "delay": {"a", "b", "ms"}, "heal": {}, "skew": {"ms"}, "crash_at": {"point"},
}

// NeedsFaults returns the error for something that a site does only under --allow-faults.
func NeedsFaults(what string) error {
	return sqlerror.New(mysql.EROptionPreventsStatement, "%s needs a site that was started with --allow-faults", what)
}

// Call runs one of the database's procedures.
func Call(ctx *gms.Context, site *txn.Site, name string, arguments gms.Row) error {
	name = strings.ToLower(name)
	if handled, err := administer(ctx, site, name, arguments); handled {
		return err
	}
	wanted, known := parameters[name]
	switch {
	case !known:
		return sqlerror.New(sqlerror.DoesNotExist, "PROCEDURE %s.%s does not exist", Name, name)
	case !site.FaultsAllowed():
		return NeedsFaults(Name + "." + name)
	case len(arguments) != len(wanted):
		return sqlerror.New(sqlerror.WrongArgumentCount, "Incorrect number of arguments for PROCEDURE %s.%s(%s); got %d",
			Name, name, strings.Join(wanted, ", "), len(arguments))
	}
	err := inject(ctx, site, name, arguments)
	if failure, ok := errors.AsType[*txn.Error](err); ok && failure.Kind == txn.Refused {
		return sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments to %s.%s: %s", Name, name, failure.Text)
	}
	return err
}

func inject(ctx *gms.Context, site *txn.Site, name string, arguments gms.Row) error {
	switch name {
	case "heal":
		return site.Heal(ctx)
	case "crash_at":
		return site.CrashAt(fmt.Sprint(arguments[0]))
	case "cut":
		return site.Cut(ctx, asSite(arguments[0]), asSite(arguments[1]))
	case "cut_one_way":
		return site.CutOneWay(ctx, asSite(arguments[0]), asSite(arguments[1]))
	}
	given := arguments[len(arguments)-1]
	length, err := time.ParseDuration(fmt.Sprint(given) + "ms")
	switch {
	case err != nil || length < 0 && name == "delay":
		return &txn.Error{Kind: txn.Refused, Text: fmt.Sprintf("%v is not a number of milliseconds", given)}
	case name == "skew":
		return site.Skew(length)
	}
	return site.Delay(ctx, asSite(arguments[0]), asSite(arguments[1]), length)
}

// asSite returns 0, which names no site, for what is not a number.
func asSite(argument any) id.Site {
	number, _ := strconv.ParseUint(fmt.Sprint(argument), 10, 32)
	return id.Site(number)
}
