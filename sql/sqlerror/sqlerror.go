// Package sqlerror makes the errors that clients see, with MySQL's codes and SQLSTATEs.
package sqlerror

import "github.com/dolthub/vitess/go/mysql"

// The codes that vitess has no name for.
const (
	SnapshotIgnored        = 138
	BlobKeyWithoutLength   = 1170
	OutcomeUnknown         = 1180
	TransactionTooLarge    = 1197
	UnknownStatement       = 1243
	DataTruncated          = 1265
	WrongIndexName         = 1280
	UnknownEngine          = 1286
	NotPreparable          = 1295
	Unreachable            = 1297
	InvalidTimestamp       = 1299
	DoesNotExist           = 1305
	WrongArgumentCount     = 1318
	WrongObject            = 1347
	InvalidView            = 1356
	NoDefaultValue         = 1364
	DivisionByZero         = 1365
	TooManyParameters      = 1390
	WrongValueForFunction  = 1411
	DefinitionChanged      = 1412
	ScaleAboveDigits       = 1427
	StackOverrun           = 1436
	DisplayWidth           = 1439
	ViewRecursion          = 1462
	PartitionNeedsValues   = 1479
	PartitionWrongValues   = 1480
	PartitionCountMismatch = 1484
	UnknownPartitionField  = 1488
	PartitionsUndefined    = 1492
	TooManyPartitions      = 1499
	NoPartitions           = 1504
	DuplicatePartition     = 1517
	NoPartition            = 1526
	InsideTransaction      = 1568
	WrongParameterCount    = 1582
	OutOfRange             = 1690
	UnknownPartition       = 1735
	NotPartitioned         = 1747
	OutsidePartitions      = 1748
	ReadOnlyTransaction    = 1792
	GeneratedValue         = 3105
	GeneratedOrder         = 3107
	GeneratedDependency    = 3108
	InvalidJSON            = 3140
	NoSuchGroup            = 3686
	DefaultDependency      = 3766
	DefaultOrder           = 3767
	CheckViolated          = 3819
	CheckNotFound          = 3821
	DuplicateCheck         = 3822
	PartitionDependency    = 3855
	CheckDependency        = 3959
)

// codesByState holds the SQLSTATEs other than HY000.
var codesByState = map[string][]int{
	"01000": {1249, 1261, 1262, 1265, 1311, 1642},
	"02000": {1329, 1643},
	"08004": {1040, 1251},
	"08S01": {1042, 1043, 1047, 1053, 1080, 1081, 1152, 1153, 1154, 1155, 1156, 1157, 1158, 1159, 1160, 1161, 1184},
	"0A000": {1312, 1314, 1335, 1336, 1415, 1845, 1846},
	"0K000": {1645},
	"20000": {1339},
	"21000": {1222, 1241, 1242},
	"21S01": {1058, 1136},
	"22001": {1406},
	"22003": {1264, 1416, 1690},
	"22004": {1138, 1263},
	"22007": {1292, 1367},
	"22008": {1441},
	"22012": {1365},
	"22023": {3037},
	"22032": {3140, 3141, 3146, 3158},
	"23000": {1022, 1048, 1052, 1062, 1169, 1216, 1217, 1451, 1452, 1557, 1586, 1761, 1762, 1859},
	"24000": {1325, 1326},
	"25000": {1179, 1207},
	"25001": {1568},
	"25006": {1792},
	"28000": {1045, 1698},
	"2F003": {1303},
	"35000": {1758},
	"3D000": {1046},
	"40001": {1213},
	"40003": {1180},
	"42000": {
		1044, 1049, 1055, 1056, 1057, 1059, 1061, 1063, 1064, 1065, 1066, 1067, 1068, 1069, 1070, 1071, 1072, 1073, 1074, 1075,
		1083, 1084, 1090, 1091, 1101, 1102, 1103, 1104, 1106, 1107, 1110, 1112, 1113, 1115, 1118, 1120, 1121, 1131, 1132, 1133,
		1139, 1140, 1141, 1142, 1143, 1144, 1145, 1147, 1148, 1149, 1162, 1163, 1164, 1166, 1167, 1170, 1171, 1172, 1173, 1176,
		1177, 1178, 1203, 1211, 1226, 1227, 1230, 1231, 1232, 1234, 1235, 1239, 1248, 1250, 1252, 1253, 1280, 1281, 1286, 1304,
		1305, 1308, 1309, 1310, 1313, 1315, 1316, 1318, 1319, 1320, 1322, 1323, 1324, 1327, 1330, 1331, 1332, 1333, 1337, 1338,
		1370, 1403, 1407, 1410, 1413, 1414, 1425, 1426, 1427, 1437, 1439, 1453, 1458, 1460, 1461, 1463, 1582, 1583, 1584, 1630,
		1641, 1687, 1701, 3057, 3143, 3152, 3948,
	},
	"42S01": {1050},
	"42S02": {1051, 1109, 1146},
	"42S12": {1082},
	"42S21": {1060},
	"42S22": {1054, 1247},
	"70100": {1317},
}

var states = func() map[int]string {
	states := map[int]string{}
	for state, codes := range codesByState {
		for _, code := range codes {
			states[code] = state
		}
	}
	return states
}()

// New returns the error with a code. Its SQLSTATE follows from the code.
func New(code int, format string, arguments ...any) *mysql.SQLError {
	state, known := states[code]
	if !known {
		state = mysql.SSUnknownSQLState
	}
	return mysql.NewSQLError(code, state, format, arguments...)
}

// ErrNoDatabase is for a name without a database in a session that has chosen none.
var ErrNoDatabase = New(mysql.ERNoDb, "No database selected")

// Unsupported returns error 1235 for something that is valid in MySQL.
func Unsupported(what string) *mysql.SQLError {
	return New(mysql.ERNotSupportedYet, "Plenum does not support %s", what)
}
