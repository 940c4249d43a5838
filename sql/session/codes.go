package session

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/analyzer/analyzererrors"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/planbuilder"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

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
	{1048, []kind{gms.ErrColumnDefaultReturnedNull}},
	{1055, []kind{analyzererrors.ErrValidationGroupBy, analyzererrors.ErrValidationGroupByOrderBy}},
	{1059, []kind{gms.ErrInvalidIdentifier, gms.ErrIdentifierIsTooLong}},
	{1060, []kind{gms.ErrDuplicateColumn, gms.ErrColumnExists}},
	{1064, []kind{expression.ErrInvalidOffset, gms.ErrStarUnsupported, analyzererrors.ErrIntervalInvalidUse, gms.ErrCharSetIntroducer, types.ErrCharacterSetOnInvalidType}},
	{1067, []kind{gms.ErrColumnDefaultDatetimeOnlyFunc}},
	{1074, []kind{types.ErrLengthTooLarge}},
	{1096, []kind{gms.ErrNoTablesUsed}},
	{1111, []kind{gms.ErrAggregationUnsupported}},
	{1116, []kind{gms.ErrUnsupportedJoinFactorCount}},
	{1146, []kind{gms.ErrViewDoesNotExist}},
	{1210, []kind{gms.ErrInvalidArgument, gms.ErrInvalidArgumentDetails, gms.ErrInvalidArgumentType, gms.ErrInvalidTypeForLimit, gms.ErrUnboundPreparedStatementVariable}},
	{1221, []kind{gms.ErrGeneratedColumnWithDefault}},
	{1222, []kind{gms.ErrColumnNumberDoesNotMatch, planbuilder.ErrUnionSchemasDifferentLength}},
	{1250, []kind{planbuilder.ErrQualifiedOrderBy}},
	{1253, []kind{gms.ErrCollationInvalidForCharSet, gms.ErrCollatedExprWrongType}},
	{1264, []kind{types.ErrConvertingToYear}},
	{1267, []kind{gms.ErrCollationIllegalMix}},
	{1291, []kind{gms.ErrDuplicateEntrySet}},
	{1292, []kind{gms.ErrTruncatedIncorrect}},
	{1294, []kind{gms.ErrInvalidOnUpdate}},
	{1298, []kind{gms.ErrInvalidTimeZone}},
	{1300, []kind{gms.ErrCharSetInvalidString, gms.ErrCollationMalformedString}},
	{1327, []kind{gms.ErrUndeclaredVariable}},
	{1353, []kind{gms.ErrColumnCountMismatch}},
	{1366, []kind{gms.ErrCharSetFailedToEncode, types.ErrBadCharsetString}},
	{sqlerror.WrongValueForFunction, []kind{gms.ErrUuidUnableToParse}},
	{1416, []kind{gms.ErrSpatialTypeConversion}},
	{1690, []kind{expression.ErrIntDivDataOutOfRange}},
	{3037, []kind{gms.ErrInvalidGISData}},
	{3146, []kind{gms.ErrInvalidJSONArgument}},
	{3158, []kind{gms.ErrJSONObjectAggNullKey}},
	{3548, []kind{gms.ErrNoSRID}},
	{3568, []kind{gms.ErrUnresolvedTableLock}},
	{3573, []kind{gms.ErrRecursiveCTEMissingUnion}},
	{3579, []kind{gms.ErrUnknownWindowName}},
	{3580, []kind{gms.ErrCircularWindowInheritance}},
	{3581, []kind{gms.ErrInvalidWindowInheritance}},
	{3593, []kind{gms.ErrWindowUnsupported}},
	{3636, []kind{gms.ErrCteRecursionLimitExceeded}},
	{3643, []kind{gms.ErrNotMatchingSRID, gms.ErrNotMatchingSRIDWithColName}},
	{3685, []kind{expression.ErrInvalidRegexp}},
	{3769, []kind{gms.ErrColumnDefaultSubquery}},
	{3772, []kind{gms.ErrColumnDefaultUserVariable}},
	{3814, []kind{gms.ErrInvalidConstraintFunctionNotSupported}},
	{3815, []kind{gms.ErrInvalidConstraintSubqueryNotSupported}},
}

// codesByMessage is for the library's errors that have no kind.
var codesByMessage = map[string]int{
	"Too big scale": 1425, "Too big precision": 1426, "DATETIME supports precision": 1426, "TIMESTAMP supports precision": 1426,
	"bind variable not provided": 1064, "the given regular expression is invalid": 3685, "missing value for JSON_TABLE": 3665,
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
	for start, code := range codesByMessage {
		if strings.HasPrefix(err.Error(), start) {
			return code
		}
	}
	return gms.CastSQLError(err).Num
}

// namesSomethingMissing tells whether a statement that failed to compile might not have under a newer catalog.
func namesSomethingMissing(err error) bool {
	missing := []int{mysql.ERNoSuchTable, mysql.ERBadDb, mysql.ERBadFieldError, mysql.ERWrongValueCountOnRow, sqlerror.InvalidView}
	return slices.Contains(missing, codeOf(err))
}

// rewordings have MySQL's words for the errors whose messages programs look into.
var rewordings = []struct {
	library *regexp.Regexp
	mysql   string
}{
	{regexp.MustCompile(`(^|: )` + context.Canceled.Error() + `$`), "${1}Query execution was interrupted"},
	{regexp.MustCompile(`^table not found: (.*?)(, maybe you mean.*)?$`), "Table '$1' doesn't exist$2"},
	{regexp.MustCompile(`^database not found: (.*?)(, maybe you mean.*)?$`), "Unknown database '$1'$2"},
	{regexp.MustCompile(`^column "(.*)" could not be found in any table in scope`), "Unknown column '$1' in 'field list'"},
	{regexp.MustCompile(`^table "(.*)" does not have column "(.*)"`), "Unknown column '$1.$2' in 'field list'"},
	{regexp.MustCompile(`^column name '(.*)' is non-nullable but attempted to set a value of null`), "Column '$1' cannot be null"},
	{regexp.MustCompile(`(?s)^string '.*' is too large for column '(.*)'`), "Data too long for column '$1'"},
	{regexp.MustCompile(`^Check constraint "(.*)" violated`), "Check constraint '$1' is violated."},
	{regexp.MustCompile(`^no database selected`), "No database selected"},
}

func reword(message string) string {
	for _, each := range rewordings {
		message = each.library.ReplaceAllString(message, each.mysql)
	}
	return message
}
