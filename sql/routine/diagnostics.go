package routine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// diagnostics reads what follows GET. Only the last condition is kept.
func (p *parser) diagnostics() (_ step, err error) {
	stacked := p.Accept("STACKED")
	p.Accept("CURRENT")
	if err := p.Expect("DIAGNOSTICS"); err != nil {
		return nil, err
	}
	items := []string{"NUMBER", "ROW_COUNT"}
	if p.Accept("CONDITION") {
		if items = []string{messageItem, codeItem, "RETURNED_SQLSTATE"}; !p.Accept("1") {
			if _, err := p.target(); err != nil {
				return nil, sqlerror.Unsupported("GET DIAGNOSTICS for other conditions than the last")
			}
		}
	}
	var steps sequence
	for more := true; more; more = p.Accept(",") {
		target, err := p.target()
		if err := cmp.Or(err, p.Expect("=")); err != nil {
			return nil, err
		}
		at := slices.IndexFunc(items, func(item string) bool { return p.Accept(item) })
		if at < 0 {
			return nil, sqlerror.Unsupported("other items than " + strings.Join(items, ", ") + " in this GET DIAGNOSTICS")
		}
		steps = append(steps, simple(func(f *frame) error { return f.diagnose(target, items[at], stacked) }))
	}
	return steps, nil
}

func (f *frame) diagnose(target slot, item string, stacked bool) error {
	raised := f.latest
	if stacked {
		raised = f.handling
	}
	number := func(value int64) error { return f.set(target, adapter.Argument{Value: value, Type: types.Int64}) }
	switch {
	case item == "ROW_COUNT":
		return number(f.ctx.GetLastQueryInfo().RowCount.Load())
	case item == "NUMBER" && raised == nil:
		return number(0)
	case item == "NUMBER":
		return number(1)
	case raised == nil:
		f.ctx.Warn(sqlerror.BadConditionNumber, "Invalid condition number")
		return nil
	case item == codeItem:
		return number(int64(raised.Num))
	case item == messageItem:
		return f.set(target, adapter.Argument{Value: raised.Message, Type: types.LongText})
	}
	return f.set(target, adapter.Argument{Value: raised.State, Type: types.LongText})
}
