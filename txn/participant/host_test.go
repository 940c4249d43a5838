package participant

import (
	"context"
	"log/slog"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/locate"
	"github.com/plenumdb/plenum/txn/trace"
)

const (
	self, peer   id.Site     = 1, 2
	testFragment id.Fragment = 20
)

// A bench is the participant on one site's disk. The test plays the homes, and the one other site never answers.
type bench struct {
	t    *testing.T
	disk *vfs.MemFS
	node *transport.Node
	host *Host
	stop func()
	// active is what the site's own home tells the sweeper. With nil it does not answer.
	active *message.ActiveTransactions
}

func newBench(t *testing.T) *bench {
	b := &bench{t: t, disk: vfs.NewCrashableMem()}
	b.start(0)
	t.Cleanup(func() { b.stop() })
	return b
}

func (b *bench) start(skew time.Duration) {
	log := slog.New(slog.DiscardHandler)
	store, err := storage.Open(storage.Options{FS: b.disk, Dir: "data", Log: log, Halt: func(err error) { panic(err) }},
		storage.Identity{Cluster: "test", Site: self})
	b.must(err)
	b.node = transport.New(transport.Config{
		Self: self, Members: map[id.Site]string{self: "self", peer: "peer"}, Clock: clock.New(time.Now),
		Dial: func(context.Context, string) (net.Conn, error) { return nil, syscall.ECONNREFUSED },
	})
	b.node.Clock().Skew(skew)
	transport.ActiveTransactions.Handle(b.node, func(context.Context, id.Site, *message.Nothing) (*message.ActiveTransactions, error) {
		if b.active == nil {
			return nil, context.Canceled
		}
		return b.active, nil
	})
	groups := replication.NewHost(b.node, store, log, replication.DefaultLogEntries)
	b.host = NewHost(Config{
		Node: b.node, Store: store, Groups: groups, Traces: trace.NewRecorder(b.node.Clock()),
		Locator:   locate.New(b.node, groups, func(id.Participant) []id.Site { return nil }),
		WaitBegan: func(*message.Ticket) {}, Admit: func(context.Context, id.Fragment) error { return nil },
		Dropped: func(id.Participant) bool { return false },
	})
	b.host.Start()
	b.stop = func() {
		b.host.Close()
		b.node.Close()
		b.must(store.Close())
	}
}

// losePower begins the next epoch from what was flushed, with a wall clock that is so far ahead.
func (b *bench) losePower(skew time.Duration) {
	b.disk = b.disk.CrashClone(vfs.CrashCloneCfg{})
	b.stop()
	b.start(skew)
}

func (b *bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) wantCause(err error, cause message.Cause) {
	b.t.Helper()
	if err == nil || message.CauseOf(err) != cause {
		b.t.Fatalf("got %v, want %v", err, cause)
	}
}

func (b *bench) eventually(what string, holds func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (b *bench) status() *message.Status {
	status := new(message.Status)
	b.host.Describe(&message.StatusRequest{Locks: true, Doubts: true}, status)
	return status
}

var testKey = append(catalog.Prefix(testFragment), 'k')

func claimOfKey(exclusive bool) *message.Claim {
	return &message.Claim{Fragment: uint32(testFragment), Spans: []*message.Span{message.Point(testKey)}, Exclusive: exclusive}
}

func ticketOf(txn id.Txn) *message.Ticket {
	return &message.Ticket{Participant: uint32(self), Txn: uint64(txn), LockTimeoutNanos: int64(time.Millisecond)}
}

// lock completes the ticket with the id of the branch.
func (b *bench) lock(ticket *message.Ticket, claim *message.Claim) error {
	reply, err := transport.Lock.Call(b.t.Context(), b.node, self, &message.LockRequest{Ticket: ticket, Claims: []*message.Claim{claim}})
	if err == nil {
		ticket.Branch = reply.Branch
	}
	return err
}

// lockToWrite returns the request that would commit a value for the key.
func (b *bench) lockToWrite(txn id.Txn, value string) *message.WriteRequest {
	b.t.Helper()
	ticket := ticketOf(txn)
	b.must(b.lock(ticket, claimOfKey(true)))
	return &message.WriteRequest{Ticket: ticket, Changes: &message.Changes{Writes: []*message.Row{{Key: testKey, Value: []byte(value)}}}}
}

func (b *bench) commit(request *message.WriteRequest) (timestamp uint64) {
	b.t.Helper()
	reply, err := transport.CommitOnePhase.Call(b.t.Context(), b.node, self, request)
	b.must(err)
	return reply.Timestamp
}

func (b *bench) readAt(snapshot uint64) (value string, _ error) {
	request := &message.ReadRequest{Ticket: ticketOf(0), Claim: claimOfKey(false), Kind: message.ReadKind_SNAPSHOT, Snapshot: snapshot}
	reply, err := transport.Read.Call(b.t.Context(), b.node, self, request)
	for _, row := range reply.GetRows() {
		value = string(row.Value)
	}
	return value, err
}

func (b *bench) wantAt(snapshot uint64, want string) {
	b.t.Helper()
	if got, err := b.readAt(snapshot); got != want || err != nil {
		b.t.Fatalf("read %q and %v, want %q", got, err, want)
	}
}

func (b *bench) now() uint64 { return uint64(b.node.Clock().Now()) }

func TestLocksThatAnEpochHasLostAreNotTakenAgainInSilence(t *testing.T) {
	b := newBench(t)
	write := b.lockToWrite(id.NewTxn(self, 1), "lost")
	b.losePower(0)
	b.wantCause(b.lock(write.Ticket, claimOfKey(true)), message.Cause_LOCKS_LOST)
	// Not even if a late copy of the first request has made a new branch.
	b.must(b.lock(ticketOf(id.NewTxn(self, 1)), claimOfKey(true)))
	_, err := transport.Confirm.Call(t.Context(), b.node, self, &message.ConfirmRequest{Ticket: write.Ticket})
	b.wantCause(err, message.Cause_LOCKS_LOST)
	_, err = transport.CommitOnePhase.Call(t.Context(), b.node, self, write)
	b.wantCause(err, message.Cause_LOCKS_LOST)
	b.wantAt(b.now(), "")
}

func TestACommitThatIsRepeatedAppliesOnce(t *testing.T) {
	b := newBench(t)
	first := b.lockToWrite(id.NewTxn(self, 1), "first")
	timestamp := b.commit(first)
	b.commit(b.lockToWrite(id.NewTxn(self, 2), "second"))
	again := b.commit(first)
	b.losePower(0)
	if afterRestart := b.commit(first); again != timestamp || afterRestart != timestamp {
		t.Errorf("the commit has the timestamps %d, %d and %d", timestamp, again, afterRestart)
	}
	b.wantAt(b.now(), "second")
}

func TestAPreparedTransactionKeepsItsLocksThroughARestart(t *testing.T) {
	b := newBench(t)
	txn := id.NewTxn(peer, 1)
	write := b.lockToWrite(txn, "prepared")
	_, err := transport.Stage.Call(t.Context(), b.node, self, write)
	b.must(err)
	plan := &message.CommitPlan{Txn: uint64(txn), Protocol: uint32(commit.TwoPhase), Members: []*message.CommitMember{
		{Participant: uint32(peer), Role: uint32(commit.Writer), Site: uint32(peer)},
		{Participant: uint32(self), Role: uint32(commit.Writer), Site: uint32(self), Branch: write.Ticket.Branch},
	}}
	b.must(b.host.Tell(t.Context(), plan, commit.Home, 1, commit.Message{Kind: commit.KindPrepare}))
	b.eventually("the participant has voted", func() bool { return len(b.status().Doubts) == 1 })

	b.losePower(0)
	b.wantCause(b.lock(ticketOf(id.NewTxn(self, 1)), claimOfKey(false)), message.Cause_LOCK_TIMEOUT)
	_, err = b.readAt(b.now())
	b.wantCause(err, message.Cause_LOCK_TIMEOUT)

	b.must(b.host.Tell(t.Context(), plan, commit.Home, 1, commit.Message{Kind: commit.KindCommit, Timestamp: b.now()}))
	b.eventually("the participant has committed", func() bool { return len(b.status().Doubts) == 0 })
	b.wantAt(b.now(), "prepared")
}

func TestARequestUnderAnOldSchemaIsRefused(t *testing.T) {
	b := newBench(t)
	reader, change := ticketOf(id.NewTxn(self, 1)), ticketOf(id.NewTxn(self, 2))
	schema := &message.Claim{Fragment: uint32(testFragment), Exclusive: true}
	b.must(b.lock(reader, claimOfKey(false)))
	b.wantCause(b.lock(change, schema), message.Cause_LOCK_TIMEOUT)
	_, err := transport.Release.Call(t.Context(), b.node, self, &message.ReleaseRequest{Ticket: reader})
	b.must(err)
	b.must(b.lock(change, schema))
	next := SchemaVersionRow(&catalog.Fragment{ID: testFragment, Version: 1})
	b.commit(&message.WriteRequest{Ticket: change, Changes: &message.Changes{Writes: []*message.Row{next}}})

	claim := claimOfKey(false)
	b.wantCause(b.lock(ticketOf(id.NewTxn(self, 3)), claim), message.Cause_SCHEMA_CHANGED)
	claim.SchemaVersion = 1
	b.must(b.lock(ticketOf(id.NewTxn(self, 4)), claim))
}

func TestNoWriterSlipsUnderASnapshotOfAnEarlierEpoch(t *testing.T) {
	b := newBench(t)
	snapshot := b.now()
	b.wantAt(snapshot, "")
	b.losePower(-time.Hour)
	b.commit(b.lockToWrite(id.NewTxn(self, 1), "later"))
	b.wantAt(snapshot, "")
}

func TestTheSweepTakesOnlyWhatHomesAreDoneWith(t *testing.T) {
	b := newBench(t)
	old := b.commit(b.lockToWrite(id.NewTxn(self, 1), "old"))
	b.commit(b.lockToWrite(id.NewTxn(self, 2), "new"))
	for number := uint64(3); number <= 5; number++ {
		b.must(b.lock(ticketOf(id.NewTxn(self, number)), claimOfKey(false)))
	}
	sweep := func() {
		b.host.Sweep(t.Context())
		b.eventually("the sweep has ended", func() bool {
			return !b.host.disk.sweeper.forgetting.Load() && !b.host.disk.sweeper.maintaining.Load()
		})
	}
	sweep() // No home answers, which says nothing of their snapshots.
	b.wantAt(old, "old")

	// Transaction 3 runs, 4 has ended without a release, and 5 began after the home had answered.
	b.active = &message.ActiveTransactions{NextNumber: 5, Active: []uint64{2, 3}, OldestSnapshot: b.now()}
	sweep()
	holders := map[uint64]bool{}
	for _, held := range b.status().Locks {
		holders[id.Txn(held.Txn).Number()] = true
	}
	if records := b.status().CommitRecords; len(holders) != 2 || holders[4] || records != 1 {
		t.Errorf("the transactions %v hold locks, and %d outcomes are kept", holders, records)
	}
	_, err := b.readAt(old)
	b.wantCause(err, message.Cause_SNAPSHOT_TOO_OLD)
}
