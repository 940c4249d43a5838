package routine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// A condition is what a handler is for. Just one of its fields is set.
type condition struct {
	code  int
	state string
	class class
}

type class uint8

const (
	warning class = iota + 1
	notFound
	exception
)

func classOf(state string) class {
	switch {
	case strings.HasPrefix(state, "01"):
		return warning
	case strings.HasPrefix(state, "02"):
		return notFound
	}
	return exception
}

type handler struct {
	conditions []condition
	exits      bool
	body       step
}

// mild marks a condition that is only a warning if no handler takes it.
type mild struct{ *mysql.SQLError }

// raise offers a statement's error, if there is one, to the handlers. It returns nil if the program is to go on.
func (f *frame) raise(err error) error {
	if err == nil {
		return nil
	}
	if warned, ok := errors.AsType[mild](err); ok {
		handled, err := f.handle(warned.SQLError, true)
		if !handled {
			f.ctx.Warn(warned.Num, "%s", warned.Message)
		}
		return err
	}
	raised := f.host.Condition(err)
	if raised == nil || f.ctx.Err() != nil {
		return err
	}
	if handled, outcome := f.handle(raised, false); handled {
		return outcome
	}
	return err
}

// handle runs the handler for a condition: that of the innermost block which has one, and there the most specific.
func (f *frame) handle(raised *mysql.SQLError, onlyWarning bool) (handled bool, _ error) {
	f.latest = raised
	kind := classOf(raised.State)
	if onlyWarning && kind == exception {
		kind = warning
	}
	for depth, guard := range slices.Backward(f.guards) {
		for _, wanted := range []condition{{code: raised.Num}, {state: raised.State}, {class: kind}} {
			at := slices.IndexFunc(guard.handlers, func(h handler) bool { return slices.Contains(h.conditions, wanted) })
			if at < 0 {
				continue
			}
			guards, handling := f.guards, f.handling
			f.guards, f.handling = guards[:depth], raised
			err := guard.handlers[at].body.run(f)
			if f.guards, f.handling = guards, handling; err == nil && guard.handlers[at].exits {
				err = jump{to: guard.label}
			}
			return true, err
		}
	}
	return false, nil
}

// newestWarning is nil if no handler could be interested.
func (f *frame) newestWarning() *gms.Warning {
	if len(f.guards) == 0 {
		return nil
	}
	if all := f.ctx.Warnings(); len(all) > 0 {
		return all[0]
	}
	return nil
}

// A signal is SIGNAL or RESIGNAL.
type signal struct {
	again bool
	// state is empty if it is to stay.
	state string
	items map[string]*embedded
}

const (
	messageItem = "MESSAGE_TEXT"
	codeItem    = "MYSQL_ERRNO"
)

// otherItems describe a condition too, but never reach a client.
var otherItems = []string{
	"CLASS_ORIGIN", "SUBCLASS_ORIGIN", "CONSTRAINT_CATALOG", "CONSTRAINT_SCHEMA", "CONSTRAINT_NAME", "CATALOG_NAME",
	"SCHEMA_NAME", "TABLE_NAME", "COLUMN_NAME", "CURSOR_NAME",
}

func (p *parser) signal() (step, error) {
	s := signal{again: p.Accept("RESIGNAL"), items: map[string]*embedded{}}
	if p.Accept("SIGNAL") || !p.At("SET", ";") && !p.Done() {
		c, err := p.condition()
		if s.state = c.state; err != nil || s.state == "" {
			return nil, cmp.Or[error](err, sqlerror.New(sqlerror.SignalNeedsState, "SIGNAL/RESIGNAL can only use a CONDITION defined with SQLSTATE"))
		}
	}
	for more := p.Accept("SET"); more; more = p.Accept(",") {
		if !p.At(messageItem, codeItem) && !p.At(otherItems...) {
			return nil, p.Unexpected("an item such as MESSAGE_TEXT")
		}
		item, _ := p.Name("")
		if item = strings.ToUpper(item); s.items[item] != nil {
			return nil, sqlerror.New(sqlerror.DuplicateSignalItem, "Duplicate condition information item '%s'", item)
		}
		err := p.Expect("=")
		if err == nil {
			s.items[item], err = p.expression(",")
		}
		if err != nil {
			return nil, err
		}
	}
	return simple(s.raise), nil
}

var unhandled = map[class]mysql.SQLError{
	warning:   {Num: sqlerror.SignalledWarning, Message: "Unhandled user-defined warning condition"},
	notFound:  {Num: sqlerror.SignalledNotFound, Message: "Unhandled user-defined not found condition"},
	exception: {Num: sqlerror.SignalledException, Message: "Unhandled user-defined exception condition"},
}

func (s signal) raise(f *frame) error {
	raised := unhandled[classOf(s.state)]
	raised.State = s.state
	switch {
	case s.again && f.handling == nil:
		return sqlerror.New(sqlerror.ResignalWithoutHandler, "RESIGNAL when handler not active")
	case s.again && s.state == "":
		raised = *f.handling
	case s.again:
		raised.Message = f.handling.Message
	}
	for item, itemType := range map[string]gms.Type{messageItem: types.Text, codeItem: types.Uint16} {
		if s.items[item] == nil {
			continue
		}
		value, err := s.items[item].value(f)
		if err != nil {
			return err
		}
		switch stored, _ := adapter.Store(f.ctx, item, itemType, value.Value); {
		case stored == nil || stored == uint16(0):
			return sqlerror.New(mysql.ERWrongValueForVar, "Variable '%s' can't be set to the value of '%v'", item, cmp.Or(stored, any("NULL")))
		case item == codeItem:
			raised.Num = int(stored.(uint16))
		default:
			raised.Message = fmt.Sprint(stored)
		}
	}
	if classOf(raised.State) == warning {
		return mild{&raised}
	}
	return &raised
}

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
