// Package sqlerror makes the errors that clients see, with MySQL's codes and SQLSTATEs.
package sqlerror

import "github.com/dolthub/vitess/go/mysql"

// The codes that vitess has no name for.
const (
	SnapshotIgnored        = 138
	BlobKeyWithoutLength   = 1170
	OutcomeUnknown         = 1180
	Unreachable            = 1297
	DoesNotExist           = 1305
	WrongArgumentCount     = 1318
	UnknownEngine          = 1286
	WrongIndexName         = 1280
	UnknownStatement       = 1243
	NotPreparable          = 1295
	TooManyParameters      = 1390
	WrongObject            = 1347
	NoDefaultValue         = 1364
	DefinitionChanged      = 1412
	StackOverrun           = 1436
	PartitionNeedsValues   = 1479
	PartitionWrongValues   = 1480
	PartitionCountMismatch = 1484
	PartitionsUndefined    = 1492
	UnknownPartitionField  = 1488
	TooManyPartitions      = 1499
	NoPartitions           = 1504
	DuplicatePartition     = 1517
	InsideTransaction      = 1568
	ViewRecursion          = 1462
	OutOfRange             = 1690
	UnknownPartition       = 1735
	NotPartitioned         = 1747
	ReadOnlyTransaction    = 1792
	TransactionTooLarge    = 1197
	DataTruncated          = 1265
	InvalidView            = 1356
	NoPartition            = 1526
	WrongParameterCount    = 1582
	GeneratedValue         = 3105
	InvalidJSON            = 3140
	CheckViolated          = 3819
	CheckNotFound          = 3821
	DuplicateCheck         = 3822
	PartitionDependency    = 3855
)

// states holds the SQLSTATEs other than HY000.
var states = map[int]string{
	1040: "08004", 1044: "42000", 1045: "28000", 1046: "3D000", 1048: "23000", 1049: "42000", 1050: "42S01",
	1051: "42S02", 1052: "23000", 1054: "42S22", 1055: "42000", 1059: "42000", 1060: "42S21", 1061: "42000",
	1062: "23000", 1063: "42000", 1064: "42000", 1065: "42000", 1066: "42000", 1067: "42000", 1068: "42000",
	1070: "42000", 1071: "42000", 1072: "42000", 1074: "42000", 1075: "42000", 1090: "42000", 1091: "42000",
	1102: "42000", 1103: "42000", 1110: "42000", 1113: "42000", 1115: "42000", 1136: "21S01", 1140: "42000",
	1146: "42S02", 1166: "42000", 1170: "42000", 1171: "42000", 1172: "42000", 1176: "42000", 1180: "40003",
	1213: "40001", 1227: "42000", 1231: "42000", 1235: "42000", 1241: "21000", 1242: "21000", 1264: "22003",
	1265: "01000", 1280: "42000", 1286: "42000", 1292: "22007", 1305: "42000", 1317: "70100", 1318: "42000",
	1406: "22001", 1568: "25001", 1582: "42000", 1690: "22003", 1792: "25006", 3140: "22032", 3141: "22032",
}

// New returns the error with a code. Its SQLSTATE follows from the code.
func New(code int, format string, arguments ...any) *mysql.SQLError {
	state, known := states[code]
	if !known {
		state = mysql.SSUnknownSQLState
	}
	return mysql.NewSQLError(code, state, format, arguments...)
}

// Unsupported returns error 1235 for something that is valid in MySQL.
func Unsupported(what string) *mysql.SQLError {
	return New(mysql.ERNotSupportedYet, "Plenum does not support %s", what)
}
