package routine

import (
	"cmp"
	"fmt"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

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
