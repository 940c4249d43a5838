package conformance

import (
	gms "github.com/dolthub/go-mysql-server/sql"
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
	gms.ErrTableColumnNotFound:                     {1054, 1091},
	gms.ErrUnboundPreparedStatementVariable:        {1064, 1210},
	gms.ErrTableFunctionNotInFrom:                  {1305},
	gms.ErrUnknownConstraint:                       {3821, 3940},
	gms.ErrUnknownPreparedStatement:                {1243},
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
