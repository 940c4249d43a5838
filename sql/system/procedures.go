package system

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

type procedure struct {
	// signature shows the parameters to a client that has given fewer arguments than least, or more than most.
	signature   string
	least, most int
	// fault holds if the procedure needs --allow-faults.
	fault bool
	run   func(*gms.Context, call) error
}

var procedures = map[string]procedure{
	"remove_site": {signature: "id[, 'stopped']", least: 1, most: 2, run: removeSite},
	"keep_site":   {signature: "id", least: 1, most: 1, run: keepSite},
	"settle":      {signature: "transaction, 'commit' or 'abort'", least: 2, most: 2, run: settle},

	"cut":         fault(cut, "a", "b"),
	"cut_one_way": fault(cutOneWay, "from", "to"),
	"delay":       fault(delay, "a", "b", "ms"),
	"heal":        fault(heal),
	"skew":        fault(skew, "ms"),
	"crash_at":    fault(crashAt, "point"),
}

// Call runs one of the database's procedures.
func Call(ctx *gms.Context, site *cluster.Site, name string, arguments gms.Row) error {
	c := call{site: site, name: strings.ToLower(name)}
	p, known := procedures[c.name]
	switch {
	case !known:
		return sqlerror.New(sqlerror.DoesNotExist, "PROCEDURE %s.%s does not exist", Name, c.name)
	case p.fault && !site.Faults.Allowed:
		return NeedsFaults(Name + "." + c.name)
	case len(arguments) < p.least || len(arguments) > p.most:
		return sqlerror.New(sqlerror.WrongArgumentCount, "Incorrect number of arguments for PROCEDURE %s.%s(%s); got %d",
			Name, c.name, p.signature, len(arguments))
	}
	for _, argument := range arguments {
		c.arguments = append(c.arguments, textOf(argument))
	}
	err := p.run(ctx, c)
	if failure, ok := errors.AsType[*txn.Error](err); ok && p.fault && failure.Kind == txn.Refused {
		return c.refuse(failure.Text)
	}
	return err
}

// A call has its arguments as text, so that a number means the same in quotes, in a variable or as a parameter.
type call struct {
	site      *cluster.Site
	name      string
	arguments []string
}

func textOf(value any) string {
	switch value := value.(type) {
	case nil:
		return "NULL"
	case []byte:
		return string(value)
	default:
		return fmt.Sprint(value)
	}
}

func (c call) refuse(reason string) error {
	return sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments to %s.%s: %s", Name, c.name, reason)
}

func (c call) wrongArgument(place int, wanted string) error {
	return c.refuse(fmt.Sprintf("%q is not %s", c.arguments[place], wanted))
}

// siteAt returns 0, which names no site, unless the argument is an id that a site could have.
func (c call) siteAt(place int) id.Site { return parseSite(c.arguments[place]) }

func parseSite(text string) id.Site {
	number, err := strconv.ParseUint(text, 10, 32)
	if err != nil || id.Site(number) > id.MaxSite {
		return 0
	}
	return id.Site(number)
}
