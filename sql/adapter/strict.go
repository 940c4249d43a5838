package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// strict tells whether the running statement has to refuse a value that it could only store or compare by changing it.
func strict(ctx *gms.Context) bool {
	r := sessionOf(ctx).run
	return r != nil && r.plan.Writes && !r.plan.ignores && gms.LoadSqlMode(ctx).Strict()
}

// refuseWarnings fails a strict statement that has computed with a value which it could not read, such as the 'abc' that
// equals 0. The library only warns of that.
func (r *run) refuseWarnings(ctx *gms.Context) error {
	if ctx.WarningCount() == 0 || r.Bare || r.outer != nil || !strict(ctx) {
		return nil
	}
	for _, warning := range ctx.Warnings() {
		switch {
		case warning.Level != "Warning":
		case warning.Code == mysql.ERTruncatedWrongValue,
			warning.Code == sqlerror.DivisionByZero && gms.LoadSqlMode(ctx).ModeEnabled("ERROR_FOR_DIVISION_BY_ZERO"):
			return sqlerror.New(warning.Code, "%s", warning.Message)
		}
	}
	return nil
}
