package routine

import (
	"errors"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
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
