package sql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

// report returns an error as the client is to see it, and keeps it for SHOW WARNINGS.
func (s *session) report(err error) *mysql.SQLError {
	translated := translate(err, s.site.Catalog())
	s.Warn(&gms.Warning{Level: "Error", Code: translated.Num, Message: translated.Message})
	s.GetLastQueryInfo().RowCount.Store(-1)
	return translated
}

func translate(err error, current *catalog.Catalog) *mysql.SQLError {
	var conversion gms.WrappedTypeConversionError
	if errors.As(err, &conversion) {
		err = conversion.Err
	}
	if failure, ok := errors.AsType[*txn.Error](err); ok {
		return translateFailure(failure, current)
	}
	if known, ok := errors.AsType[*mysql.SQLError](err); ok {
		return sqlerror.New(known.Num, "%s", known.Message)
	}
	return sqlerror.New(codeOf(err), "%s", strings.Replace(err.Error(), context.Canceled.Error(), "Query execution was interrupted", 1))
}

func translateFailure(failure *txn.Error, current *catalog.Catalog) *mysql.SQLError {
	text := failure.Text
	if table := tableWith(current, failure.Fragment); table != nil {
		text = fmt.Sprintf("table %s.%s, fragment %s: %s", table.Database, table.Name, planner.FragmentName(table, failure.Fragment), text)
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

// A kind is one of the library's classes of errors.
type kind interface{ Is(error) bool }

// libraryCodes has MySQL's codes for the errors to which the library gives none, or a wrong one.
var libraryCodes = []struct {
	code  int
	kinds []kind
}{
	{mysql.ERBadFieldError, []kind{gms.ErrColumnNotFound, gms.ErrTableColumnNotFound, gms.ErrMisusedAlias}},
	{mysql.ERNonUniq, []kind{gms.ErrAmbiguousColumnName, gms.ErrAmbiguousColumnOrAliasName, gms.ErrAmbiguousColumnInOrderBy}},
	{mysql.ERNonUniqTable, []kind{gms.ErrDuplicateAliasOrTable}},
	{mysql.ERNoDb, []kind{gms.ErrNoDatabaseSelected}},
	{mysql.ERParseError, []kind{gms.ErrSyntaxError, gms.ErrInvalidSyntax}},
	{mysql.ERNotSupportedYet, []kind{
		gms.ErrUnsupportedFeature, gms.ErrUnsupportedSyntax, gms.ErrAsOfNotSupported, gms.ErrCollationNotYetImplementedTemp,
		gms.ErrCharSetNotYetImplementedTemp,
	}},
	{mysql.ERNonUpdateableTable, []kind{plan.ErrInsertIntoNotSupported, plan.ErrUpdateNotSupported, plan.ErrDeleteFromNotSupported, plan.ErrUpdateForTableNotSupported}},
	{mysql.ERUnknownSystemVariable, []kind{gms.ErrUnknownSystemVariable}},
	{mysql.ERWrongValueForVar, []kind{gms.ErrInvalidSystemVariableValue}},
	{mysql.ERGlobalVariable, []kind{gms.ErrSystemVariableGlobalOnly}},
	{mysql.ERLocalVariable, []kind{gms.ErrSystemVariableSessionOnly}},
	{mysql.ERIncorrectGlobalLocalVar, []kind{gms.ErrSystemVariableReadOnly}},
	{mysql.ERWrongValueCountOnRow, []kind{gms.ErrInsertIntoMismatchValueCount, gms.ErrColValCountMismatch}},
	{mysql.ERWarnDataOutOfRange, []kind{gms.ErrValueOutOfRange, types.ErrConvertToDecimalLimit}},
	{mysql.ERDataTooLong, []kind{types.ErrLengthBeyondLimit}},
	{mysql.ERTruncatedWrongValue, []kind{types.ErrConvertingToTime, types.ErrConvertingToTimeOutOfRange, types.ErrConvertingToTimeType}},
	{sqlerror.DataTruncated, []kind{types.ErrDataTruncatedForColumnAtRow, types.ErrConvertingToEnum, gms.ErrInvalidSetValue}},
	{mysql.ERInvalidDefault, []kind{gms.ErrInvalidColumnDefaultValue, gms.ErrIncompatibleDefaultType}},
	{mysql.ERTooManyRows, []kind{gms.ErrMoreThanOneRow}},
	{mysql.ERUnknownCharacterSet, []kind{gms.ErrCharSetUnknown}},
	{mysql.ERUnknownCollation, []kind{gms.ErrCollationUnknown}},
	{sqlerror.NoDefaultValue, []kind{gms.ErrInsertIntoNonNullableDefaultNullColumn}},
	{sqlerror.CheckViolated, []kind{gms.ErrCheckConstraintViolated}},
	{sqlerror.DoesNotExist, []kind{gms.ErrFunctionNotFound}},
	{sqlerror.WrongParameterCount, []kind{gms.ErrInvalidArgumentNumber}},
	{sqlerror.InvalidJSON, []kind{gms.ErrInvalidJson}},
	{sqlerror.InvalidView, []kind{gms.ErrInvalidRefInView}},
	{sqlerror.GeneratedValue, []kind{gms.ErrGeneratedColumnValue}},
}

func codeOf(err error) int {
	var duplicate *planner.DuplicateError
	var homeless *planner.NoPartitionError
	switch {
	case errors.As(err, &duplicate):
		return mysql.ERDupEntry
	case errors.As(err, &homeless):
		return sqlerror.NoPartition
	case errors.Is(err, context.Canceled):
		return mysql.ERQueryInterrupted
	}
	for _, entry := range libraryCodes {
		if slices.ContainsFunc(entry.kinds, func(k kind) bool { return k.Is(err) }) {
			return entry.code
		}
	}
	return gms.CastSQLError(err).Num
}

// namesSomethingMissing tells whether a statement that failed to compile might not have under a newer catalog.
func namesSomethingMissing(err error) bool {
	missing := []int{mysql.ERNoSuchTable, mysql.ERBadDb, mysql.ERBadFieldError, mysql.ERWrongValueCountOnRow, sqlerror.InvalidView}
	return slices.Contains(missing, codeOf(err))
}
