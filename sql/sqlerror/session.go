package sqlerror

// The codes of locks that vitess has no name for.
const (
	LockedTables      = 1192
	WrongLockName     = 3057
	NamedLockDeadlock = 3058
	UnresolvedLock    = 3568
	LockNotWaitedFor  = 3572
)
