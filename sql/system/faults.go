package system

import (
	"math"
	"strconv"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// NeedsFaults returns the error for something that a site does only under --allow-faults.
func NeedsFaults(what string) error {
	return sqlerror.New(mysql.EROptionPreventsStatement, "%s needs a site that was started with --allow-faults", what)
}

func fault(run func(*gms.Context, call) error, parameters ...string) procedure {
	return procedure{signature: strings.Join(parameters, ", "), least: len(parameters), most: len(parameters), fault: true, run: run}
}

func cut(ctx *gms.Context, c call) error { return c.site.Faults.Cut(ctx, c.siteAt(0), c.siteAt(1)) }

func cutOneWay(ctx *gms.Context, c call) error {
	return c.site.Faults.CutOneWay(ctx, c.siteAt(0), c.siteAt(1))
}

func heal(ctx *gms.Context, c call) error { return c.site.Faults.Heal(ctx) }

func crashAt(_ *gms.Context, c call) error { return c.site.Faults.CrashAt(c.arguments[0]) }

func delay(ctx *gms.Context, c call) error {
	length, ok := parseMilliseconds(c.arguments[2])
	if !ok || length < 0 {
		return c.wrongArgument(2, "a number of milliseconds")
	}
	return c.site.Faults.Delay(ctx, c.siteAt(0), c.siteAt(1), length)
}

func skew(_ *gms.Context, c call) error {
	ahead, ok := parseMilliseconds(c.arguments[0])
	if !ok {
		return c.wrongArgument(0, "a number of milliseconds")
	}
	return c.site.Faults.Skew(ahead)
}

func parseMilliseconds(text string) (_ time.Duration, ok bool) {
	count, err := strconv.ParseFloat(text, 64)
	nanoseconds := math.Round(count * float64(time.Millisecond))
	return time.Duration(nanoseconds), err == nil && math.Abs(nanoseconds) < math.MaxInt64
}
