package sqlerror

import "github.com/dolthub/vitess/go/mysql"

// The codes for accounts, loading and memory.
const (
	OutOfMemory         = 1041
	NoSuchGrant         = 1141
	TableDenied         = 1142
	IllegalGrant        = 1144
	LocalFilesDisabled  = 1148
	TooFewFields        = 1261
	TooManyFields       = 1262
	InvalidCharacters   = 1300
	ResultTooLong       = 1301
	ProcedureDenied     = 1370
	AccountChangeFailed = 1396
	GrantCannotCreate   = 1410
	NoSuchDefiner       = 1449
	TooManyPrepared     = 1461
	NameTooLong         = 1470
	UnknownPlugin       = 1524
	InvalidPassword     = 1819
	InvalidHash         = 1827
	AccountLocked       = 3118
	InsecureTransport   = 3159
	UnknownRole         = 3523
	RoleNotGranted      = 3530
	IllegalLevel        = 3619
	RoleCycle           = 4027
)

// Denied returns the error for something that takes a global privilege.
func Denied(privileges string) *mysql.SQLError {
	return New(mysql.ERSpecifiedAccessDenied, "Access denied; you need (at least one of) the %s privilege(s) for this operation", privileges)
}
