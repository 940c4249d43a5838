package system

import (
	"fmt"
	"slices"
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
var parameters = map[string][]string{"cut": {"a", "b"}, "delay": {"a", "b", "ms"}, "heal": {}, "crash_at": {"point"}}

const maxDelay = time.Minute

// NeedsFaults returns the error for something that a site does only under --allow-faults.
func NeedsFaults(what string) error {
	return sqlerror.New(mysql.EROptionPreventsStatement, "%s needs a site that was started with --allow-faults", what)
}

// Call runs one of the database's procedures.
func Call(ctx *gms.Context, site *txn.Site, name string, arguments gms.Row) error {
	name = strings.ToLower(name)
	wanted, known := parameters[name]
	switch {
	case name == "remove_site":
		return sqlerror.Unsupported("removing a site")
	case !known:
		return sqlerror.New(sqlerror.DoesNotExist, "PROCEDURE %s.%s does not exist", Name, name)
	case !site.FaultsAllowed():
		return NeedsFaults(Name + "." + name)
	case len(arguments) != len(wanted):
		return sqlerror.New(sqlerror.WrongArgumentCount, "Incorrect number of arguments for PROCEDURE %s.%s(%s); got %d",
			Name, name, strings.Join(wanted, ", "), len(arguments))
	case name == "heal":
		return site.Heal(ctx)
	case name == "crash_at":
		if err := site.CrashAt(fmt.Sprint(arguments[0])); err != nil {
			return badArgument(name, "%v", err)
		}
		return nil
	}
	var ends [2]id.Site
	for i := range ends {
		end, err := strconv.ParseUint(fmt.Sprint(arguments[i]), 10, 32)
		if ends[i] = id.Site(end); err != nil || !slices.Contains(site.Sites(), ends[i]) || ends[0] == ends[1] {
			return badArgument(name, "a and b must be two of the sites %s", id.JoinSites(site.Sites()))
		}
	}
	if name == "cut" {
		return site.Cut(ctx, ends[0], ends[1])
	}
	delay, err := time.ParseDuration(fmt.Sprint(arguments[2]) + "ms")
	if err != nil || delay < 0 || delay > maxDelay {
		return badArgument(name, "ms must be a number from 0 to %d", maxDelay.Milliseconds())
	}
	return site.Delay(ctx, ends[0], ends[1], delay)
}

func badArgument(procedure, format string, arguments ...any) error {
	return sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments to %s.%s: %s", Name, procedure, fmt.Sprintf(format, arguments...))
}
