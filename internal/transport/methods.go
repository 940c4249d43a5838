package transport

import "github.com/plenumdb/plenum/internal/message"

func method[Q, R any, Request pointer[Q], Reply pointer[R]](number uint32) Method[Q, R, Request, Reply] {
	return Method[Q, R, Request, Reply]{number}
}

const (
	pingNumber      = 1
	faultNumber     = 2
	introduceNumber = 70
	methodCount     = 128
)

// All that one site can ask of another. The numbers are part of the protocol.
var (
	Ping  = method[message.Nothing, message.Greeting](pingNumber)
	Fault = method[message.LinkFault, message.Nothing](faultNumber)

	// Between the members of a Raft group.
	RaftAppend     = method[message.AppendRequest, message.RaftReply](10)
	RaftVote       = method[message.VoteRequest, message.RaftReply](11)
	RaftSnapshot   = method[message.SnapshotPart, message.RaftReply](12)
	RaftTimeoutNow = method[message.RaftHeader, message.RaftReply](13)

	// From a transaction's home to its participants.
	Lock           = method[message.LockRequest, message.LockReply](20)
	Read           = method[message.ReadRequest, message.ReadReply](21)
	Present        = method[message.Ticket, message.PresentReply](22)
	Confirm        = method[message.ConfirmRequest, message.ConfirmReply](23)
	Stage          = method[message.WriteRequest, message.WriteReply](24)
	CommitOnePhase = method[message.WriteRequest, message.WriteReply](25)
	Release        = method[message.ReleaseRequest, message.Nothing](26)
	Sequence       = method[message.SequenceRequest, message.SequenceReply](27)
	CatalogVersion = method[message.Nothing, message.CatalogVersion](28)
	ReadSeveral    = method[message.ReadRequests, message.ReadReplies](29)

	// Between the members of a commit protocol.
	Commit    = method[message.CommitMessage, message.Nothing](30)
	Undecided = method[message.TxnList, message.TxnList](31)

	// Between sites.
	ActiveTransactions = method[message.Nothing, message.ActiveTransactions](40)
	Status             = method[message.StatusRequest, message.Status](41)
	AwaitCatalog       = method[message.CatalogVersion, message.Nothing](42)
	Election           = method[message.ElectionMessage, message.Nothing](43)
	LongWait           = method[message.Nothing, message.Nothing](44)
	BreakDeadlock      = method[message.Deadlock, message.Nothing](45)
	CatchUp            = method[message.CatchUpRequest, message.CatchUpReply](46)
	Activity           = method[message.Nothing, message.Activity](90)

	// On behalf of clients' sessions.
	Connections = method[message.Nothing, message.ConnectionList](50)
	Kill        = method[message.KillRequest, message.KillReply](51)
	TableLock   = method[message.TableLockNotice, message.Nothing](52)
	HeldLocks   = method[message.Ticket, message.Status](53)

	// For sites that come and go. Introduce is the only one that a stranger may call, through Visit.
	Introduce = method[message.Applicant, message.Introduction](introduceNumber)
	Enlist    = method[message.Applicant, message.Nothing](71)
	Inquire   = method[message.Inquiry, message.InquiryReply](72)

	// For moving rows to new fragments.
	Changes = method[message.ChangesRequest, message.ReadReply](80)
	Moves   = method[message.Nothing, message.MoveList](81)

	// Between a group's leader and the members that hold read leases. RevokeLease returns once no reader relies on the
	// lease that the request names, and Invalidate once none does for some keys.
	ReadLease   = method[message.LeaseRequest, message.LeaseReply](110)
	RevokeLease = method[message.LeaseRequest, message.Nothing](111)
	Invalidate  = method[message.Invalidation, message.InvalidationReply](112)
)
