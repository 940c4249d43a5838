package conformance

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
)

var deniedCodes = []int{1044, 1045, 1142, 1143, 1227, 1370, 1410}

// mysqlCodes has the codes that MySQL gives where the library gives a kind of error.
var mysqlCodes = map[kind][]int{
	gms.ErrPrivilegeCheckFailed:        deniedCodes,
	gms.ErrDatabaseAccessDeniedForUser: deniedCodes,
	gms.ErrTableAccessDeniedForUser:    deniedCodes,

	gms.ErrUserCreationFailure:                    {1396},
	gms.ErrUserAlterFailure:                       {1396},
	gms.ErrUserDeletionFailure:                    {1396},
	gms.ErrRoleCreationFailure:                    {1396},
	gms.ErrRoleDeletionFailure:                    {1396},
	gms.ErrUserNameTooLong:                        {1470},
	gms.ErrUserHostTooLong:                        {1470},
	gms.ErrShowGrantsUserDoesNotExist:             {1141},
	gms.ErrRevokeUserDoesNotExist:                 {1141},
	gms.ErrGrantUserDoesNotExist:                  {1410},
	gms.ErrGrantRevokeRoleDoesNotExist:            {3523},
	gms.ErrGrantRevokeIllegalPrivilege:            {1144, 3619},
	gms.ErrGrantRevokeIllegalPrivilegeWithMessage: {1144, 3619},

	gms.ErrAddForeignKeyDuplicateColumn:            {1060},
	gms.ErrForeignKeyColumnCountMismatch:           {1239},
	gms.ErrForeignKeyColumnTypeMismatch:            {3780},
	gms.ErrForeignKeyDepthLimit:                    {3008},
	gms.ErrForeignKeyDropColumn:                    {1828, 1829},
	gms.ErrForeignKeyDropIndex:                     {1553},
	gms.ErrForeignKeyDropTable:                     {3730},
	gms.ErrForeignKeyDuplicateName:                 {1826},
	gms.ErrForeignKeyMissingReferenceIndex:         {1822},
	gms.ErrForeignKeyNotFound:                      {1091},
	gms.ErrForeignKeyNotResolved:                   {1452},
	gms.ErrForeignKeySetDefault:                    {1215},
	gms.ErrForeignKeySetNullNonNullable:            {1830},
	gms.ErrForeignKeyTextBlob:                      {1170},
	gms.ErrForeignKeyTypeChange:                    {1832, 1833, 3780},
	gms.ErrForeignKeyTypeChangeSetNull:             {1830},
	gms.ErrStoredGeneratedColumnForeignKeyConflict: {1215},
	gms.ErrTemporaryTablesForeignKeySupport:        {1215},
	gms.ErrTruncateReferencedFromForeignKey:        {1701},

	gms.ErrCallIncorrectParameterCount:   {1318},
	gms.ErrCursorAlreadyOpen:             {1325},
	gms.ErrCursorNotFound:                {1324},
	gms.ErrCursorNotOpen:                 {1326},
	gms.ErrDeclareConditionDuplicate:     {1332},
	gms.ErrDeclareConditionNotFound:      {1319},
	gms.ErrDeclareConditionOrderInvalid:  {1064, 1337},
	gms.ErrDeclareCursorDuplicate:        {1333},
	gms.ErrDeclareCursorOrderInvalid:     {1064, 1338},
	gms.ErrDeclareHandlerDuplicate:       {1413},
	gms.ErrDeclareHandlerOrderInvalid:    {1064},
	gms.ErrDeclareVariableDuplicate:      {1330, 1331},
	gms.ErrDeclareVariableOrderInvalid:   {1064, 1337},
	gms.ErrFetchIncorrectCount:           {1328},
	gms.ErrInvalidUpdateInAfterTrigger:   {1362},
	gms.ErrInvalidUpdateOfOldRow:         {1362},
	gms.ErrInvalidUseOfOldNew:            {1363},
	gms.ErrLoopLabelNotFound:             {1308},
	gms.ErrLoopRedefinition:              {1309},
	gms.ErrProcedureInvalidBodyStatement: {1303, 1314},
	gms.ErrProcedureRecursiveCall:        {1456},
	gms.ErrSignalOnlySqlState:            {1646},
	gms.ErrStoredProcedureAlreadyExists:  {1304},
	gms.ErrStoredProcedureDoesNotExist:   {1305},
	gms.ErrTriggerDoesNotExist:           {1360, 3011},
	gms.ErrTriggerTableInUse:             {1442},

	gms.ErrCheckConstraintInvalidatedByColumnAlter: {3959},
	gms.ErrCheckConstraintViolated:                 {3819},
	gms.ErrCollationNotSupportedOnUniqueTextIndex:  {1170},
	gms.ErrColumnExists:                            {1060},
	gms.ErrColumnNotFound:                          {1054},
	gms.ErrDropColumnReferencedInDefault:           {3766},
	gms.ErrDuplicateCheckName:                      {3822},
	gms.ErrDuplicateColumn:                         {1060},
	gms.ErrExpectedTableFoundView:                  {1347},
	gms.ErrIncompatibleDefaultType:                 {1067},
	gms.ErrInvalidAutoIncCols:                      {1067, 1075},
	gms.ErrInvalidDefaultValueOrder:                {3767},
	gms.ErrInvalidIdentifier:                       {1059},
	gms.ErrJSONIndex:                               {3152},
	gms.ErrKeyZero:                                 {1391},
	gms.ErrNoDatabaseSelected:                      {1046},
	gms.ErrTableAlreadyExists:                      {1050},
	gms.ErrTableColumnNotFound:                     {1054, 1072, 1091, 3734},
	gms.ErrUnboundPreparedStatementVariable:        {1064, 1210},
	gms.ErrTableFunctionNotInFrom:                  {1305},
	gms.ErrUnknownConstraint:                       {3821, 3940},
	gms.ErrUnknownPreparedStatement:                {1243},
	gms.ErrTableNotFound:                           {1054, 1363, 1824},
	gms.ErrUnresolvedTableLock:                     {3568},
	gms.ErrNoFullTextIndexFound:                    {1191},
	gms.ErrFullTextInvalidColumnType:               {1283},
	gms.ErrTooManyKeyParts:                         {1070},
	gms.ErrUnsupportedFeature:                      {1235},
	plan.ErrNoReplicationController:                {1235},
	types.ErrLengthBeyondLimit:                     {1406},
}

type kind interface{ Is(error) bool }

// codesOf adds the library's own code, if it has one.
func codesOf[Made error](k interface {
	kind
	New(...any) Made
},
) []int {
	if code := gms.CastSQLError(k.New()).Num; code != 1105 {
		return append([]int{code}, mysqlCodes[k]...)
	}
	return mysqlCodes[k]
}
