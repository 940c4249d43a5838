package conformance

import (
	gms "github.com/dolthub/go-mysql-server/sql"
)

var deniedCodes = []int{1044, 1045, 1142, 1143, 1227, 1370, 1410}

// mysqlCodes has the codes that MySQL gives where the library gives a kind of error.
var mysqlCodes = map[kind][]int{
	gms.ErrPrivilegeCheckFailed:        deniedCodes,
	gms.ErrDatabaseAccessDeniedForUser: deniedCodes,
	gms.ErrTableAccessDeniedForUser:    deniedCodes,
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
