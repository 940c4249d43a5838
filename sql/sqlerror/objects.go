package sqlerror

// The codes for foreign keys.
const (
	IndexNeeded          = 1553
	TruncateReferenced   = 1701
	ParentLacksIndex     = 1822
	ParentMissing        = 1824
	DuplicateForeignKey  = 1826
	ChildColumnNeeded    = 1828
	ParentColumnNeeded   = 1829
	ColumnMustBeNullable = 1830
	ChildColumnChanged   = 1832
	ParentColumnChanged  = 1833
	CascadeTooDeep       = 3008
	ActionOnGenerated    = 3104
	ParentDropped        = 3730
	ForeignKeyOnVirtual  = 3733
	ParentLacksColumn    = 3734
	IncompatibleColumns  = 3780
	ActionOnChecked      = 3823
)

// The codes for indexes.
const (
	NoFullTextIndex    = 1191
	SpatialNullable    = 1252
	BadFullTextColumn  = 1283
	ZeroPrefix         = 1391
	SpatialNotGeometry = 1687
	DuplicateIndex     = 1831
	IndexOnJSON        = 3152
)

// The codes for triggers and procedures.
const (
	RoutineInRoutine       = 1303
	RoutineExists          = 1304
	UnknownLabel           = 1308
	LabelRedefined         = 1309
	LabelMismatch          = 1310
	ReturnOutsideFunction  = 1313
	NotInRoutine           = 1314
	UnknownCondition       = 1319
	CursorSelectsInto      = 1323
	UnknownCursor          = 1324
	CursorOpen             = 1325
	CursorNotOpen          = 1326
	UndeclaredVariable     = 1327
	WrongFetchCount        = 1328
	NoData                 = 1329
	DuplicateParameter     = 1330
	DuplicateVariable      = 1331
	DuplicateCondition     = 1332
	DuplicateCursor        = 1333
	NotInTrigger           = 1336
	VariableAfterCursor    = 1337
	CursorAfterHandler     = 1338
	CaseNotFound           = 1339
	DropInRoutine          = 1357
	TriggerExists          = 1359
	NoSuchTrigger          = 1360
	TriggerOnTemporary     = 1361
	RowNotUpdatable        = 1362
	NoSuchRow              = 1363
	BadSQLState            = 1407
	DuplicateHandler       = 1413
	ArgumentNotVariable    = 1414
	RowsFromTrigger        = 1415
	CommitInTrigger        = 1422
	TriggerInWrongSchema   = 1435
	TableInUse             = 1442
	RecursionLimit         = 1456
	WrongRoutineName       = 1458
	DuplicateSignalItem    = 1641
	SignalledWarning       = 1642
	SignalledNotFound      = 1643
	SignalledException     = 1644
	ResignalWithoutHandler = 1645
	SignalNeedsState       = 1646
	BadConditionNumber     = 1758
	NoTriggerToFollow      = 3011
)

// The codes for views and temporary tables.
const (
	ViewOfTemporary       = 1352
	SchemaChangeForbidden = 1450
	TemporaryPartitioned  = 1506
)

// FunctionInCheck is the code for a function that a CHECK cannot have.
const FunctionInCheck = 3814

// LimitNotInteger is the code for a program's variable that cannot stand in a LIMIT.
const LimitNotInteger = 1691
