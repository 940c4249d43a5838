package session

import (
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

// A translator gives errors the codes and words of MySQL.
type translator struct {
	site *cluster.Site
	log  *slog.Logger
}

// recovered matches the error that the library makes of a panic on one of its own goroutines.
var recovered = regexp.MustCompile(`(?s)panic recovered: (.*?)\n(goroutine \d+ .*)`)

func (t translator) translate(err error) *mysql.SQLError {
	var conversion gms.WrappedTypeConversionError
	if errors.As(err, &conversion) {
		err = conversion.Err
	}
	if failure, ok := errors.AsType[*txn.Error](err); ok {
		return translateFailure(failure, t.site.Catalog())
	}
	if known, ok := errors.AsType[*mysql.SQLError](err); ok {
		translated := sqlerror.New(known.Num, "%s", known.Message)
		if known.State != "" && known.State != mysql.SSUnknownSQLState {
			// SIGNAL chooses its own.
			translated.State = known.State
		}
		return translated
	}
	code := codeOf(err)
	if match := recovered.FindStringSubmatch(err.Error()); match != nil && code == mysql.ERUnknownError {
		t.log.Error("a statement has panicked", "cause", match[1], "stack", match[2])
		return sqlerror.New(code, "internal error, the statement was rolled back: %s", match[1])
	}
	return sqlerror.New(code, "%s", reword(err.Error()))
}

func translateFailure(failure *txn.Error, current *catalog.Catalog) *mysql.SQLError {
	text := failure.Text
	if table := tableWith(current, failure.Fragment); table != nil {
		text = fmt.Sprintf("table %s.%s, fragment %s%s: %s",
			table.Database, table.Name, planner.FragmentName(table, failure.Fragment), describeKey(table, failure), text)
	}
	switch failure.Kind {
	case txn.Deadlock:
		return sqlerror.New(mysql.ERLockDeadlock, "Deadlock found when trying to get lock; try restarting transaction (%s)", text)
	case txn.Retry:
		return sqlerror.New(mysql.ERLockDeadlock, "The transaction was rolled back; try restarting transaction (%s)", text)
	case txn.LockTimeout:
		return sqlerror.New(mysql.ERLockWaitTimeout, "Lock wait timeout exceeded; try restarting transaction (%s)", text)
	case txn.Unreachable:
		return sqlerror.New(sqlerror.Unreachable, "Needed sites are unreachable; the transaction was rolled back, try again when they are up (%s)", text)
	case txn.OutcomeUnknown:
		return sqlerror.New(sqlerror.OutcomeUnknown, "Error during COMMIT; see plenum.in_doubt, and read before repeating the transaction (%s)", text)
	case txn.SchemaChanged, txn.SnapshotStale:
		return sqlerror.New(sqlerror.DefinitionChanged, "The snapshot or the table definition is out of date, please retry transaction (%s)", text)
	case txn.TooLarge:
		return sqlerror.New(sqlerror.TransactionTooLarge, "The transaction is too large; split it (%s)", text)
	case txn.Unsupported:
		return sqlerror.New(mysql.ERNotSupportedYet, "Not supported: %s", text)
	}
	return sqlerror.New(mysql.EROptionPreventsStatement, "Refused: %s", text)
}

// describeKey returns nothing unless the failure is about some keys.
func describeKey(table *catalog.Table, failure *txn.Error) string {
	if failure.Span == nil {
		return ""
	}
	if compiled, err := planner.Compile(table); err == nil {
		if index, keys := compiled.DescribeSpan(failure.Span); index != "" {
			return fmt.Sprintf(", key %s of index %s", keys, index)
		}
	}
	return ""
}

func tableWith(current *catalog.Catalog, fragment id.Fragment) *catalog.Table {
	if fragment == 0 {
		return nil
	}
	for _, table := range current.Tables {
		if slices.ContainsFunc(table.AllFragments(), func(f *catalog.Fragment) bool { return f.ID == fragment }) {
			return table
		}
	}
	return nil
}
