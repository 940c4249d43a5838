package replication

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// follower is site 2 of three, running alone. The test plays the leaders, and so decides the order of all messages.
type follower struct {
	*cluster
	group *Group
}

func startFollower(t *testing.T) *follower {
	t.Parallel()
	c := newCluster(t, options{sites: 3, crashable: true})
	return &follower{c, c.start(2).group}
}

func header(term uint64) *message.RaftHeader {
	return &message.RaftHeader{Group: uint32(testGroup), Term: term}
}

func entry(index uint64, proposal *message.Proposal) *message.RaftLog {
	return &message.RaftLog{Index: index, Term: proposal.Term, Type: uint32(raft.LogCommand), Data: message.Encode(proposal)}
}

// entries makes the entries of a term from first to last. Each holds a command that tells its term and index.
func entries(term, first, last uint64) (made []*message.RaftLog) {
	for index := first; index <= last; index++ {
		made = append(made, entry(index, &message.Proposal{Term: term, Id: index, Data: fmt.Append(nil, term, "/", index)}))
	}
	return made
}

func (f *follower) append(term, previousIndex, previousTerm, commit uint64, entries ...*message.RaftLog) {
	f.t.Helper()
	reply, err := f.group.receiveAppend(f.t.Context(), 1, &message.AppendRequest{
		Header: header(term), PreviousIndex: previousIndex, PreviousTerm: previousTerm, CommitIndex: commit, Entries: entries,
	})
	if !reply.GetSuccess() {
		f.t.Fatalf("the append after %d was refused: %v, %v", previousIndex, reply, err)
	}
}

// snapshot makes the only part of a snapshot whose journal is the command "snapshot".
func (f *follower) snapshot(term, index uint64) *message.SnapshotPart {
	store := openStore(f.t, vfs.NewMem(), 1)
	defer store.Close()
	members := raft.EncodeConfiguration(f.group.raft.GetConfiguration().Configuration())
	part := &message.SnapshotPart{
		Header: header(term), Mark: &message.SnapshotMark{Index: index, Term: term, Configuration: members, ConfigurationIndex: 1},
	}
	batch := store.Space(testGroup).NewBatch()
	journal{}.Apply(batch, []byte("snapshot"))
	batch.SetCounter(appliedCounter, index)
	batch.SetRecord(storage.Marks, markName, message.Encode(part.Mark))
	batch.Commit()
	frozen := store.Space(testGroup).Freeze()
	defer frozen.Close()
	for key, value := range frozen.All() {
		part.Keys, part.Values = append(part.Keys, key), append(part.Values, value)
	}
	return part
}

func (f *follower) install(part *message.SnapshotPart) {
	f.t.Helper()
	if reply, err := f.group.receiveSnapshot(f.t.Context(), 1, part); !reply.GetSuccess() {
		f.t.Fatalf("the snapshot was refused: %v, %v", reply, err)
	}
}

func (f *follower) expect(commands ...string) {
	f.t.Helper()
	f.written = commands
	f.agree()
}

func TestSnapshotSupersedesALogOfAnyLength(t *testing.T) {
	for _, last := range []uint64{5, 10, 11, 50} {
		t.Run(fmt.Sprint("up to ", last), func(t *testing.T) {
			f := startFollower(t)
			f.append(2, 1, 1, 2, entries(2, 2, last)...)
			f.install(f.snapshot(3, 10))
			f.append(3, 10, 3, 12)
			f.append(3, 10, 3, 12, entries(3, 11, 12)...)
			f.append(3, 12, 3, 13, entries(3, 13, 13)...)
			f.expect("snapshot", "3/11", "3/12", "3/13")
		})
	}
}

func TestAppendsMayOverlapTheSnapshot(t *testing.T) {
	f := startFollower(t)
	f.install(f.snapshot(2, 10))
	f.append(2, 10, 2, 10, entries(2, 11, 12)...)
	// The reply was lost. Then come appends of a leader that takes the member to be further behind.
	f.append(2, 10, 2, 10, entries(2, 11, 12)...)
	f.append(2, 3, 2, 10, entries(2, 4, 5)...)
	f.append(2, 7, 2, 13, entries(2, 8, 13)...)
	f.expect("snapshot", "2/11", "2/12", "2/13")
}

func TestLateSnapshotTakesNoAcknowledgedEntry(t *testing.T) {
	f := startFollower(t)
	f.append(2, 1, 1, 2, entries(2, 2, 4)...)
	f.install(f.snapshot(2, 3))
	f.append(2, 4, 2, 4)
	f.expect("2/2", "2/3", "2/4")
}

func TestStrayPartsOfSnapshotsAreRefused(t *testing.T) {
	f := startFollower(t)
	f.append(3, 1, 1, 2, entries(3, 2, 2)...)
	if reply, err := f.group.receiveSnapshot(t.Context(), 1, f.snapshot(2, 10)); reply.GetSuccess() || reply.GetTerm() != 3 {
		t.Errorf("a former leader was told %v, %v", reply, err)
	}
	for name, spoil := range map[string]func(*message.SnapshotPart){
		"a part left out":  func(p *message.SnapshotPart) { p.Number = 2 },
		"another transfer": func(p *message.SnapshotPart) { p.Number, p.Transfer = 1, 7 },
		"a value missing":  func(p *message.SnapshotPart) { p.Values = p.Values[1:] },
		"keys reversed":    func(p *message.SnapshotPart) { slices.Reverse(p.Keys) },
	} {
		_, err := f.group.receiveSnapshot(t.Context(), 1, &message.SnapshotPart{Header: header(3)})
		must(t, err)
		part := f.snapshot(3, 10)
		spoil(part)
		if _, err := f.group.receiveSnapshot(t.Context(), 1, part); err == nil {
			t.Errorf("a snapshot with %s was taken", name)
		}
	}
	f.expect("3/2")
}

func TestFormerLeadersEntryIsNotTakenForCommitted(t *testing.T) {
	f := startFollower(t)
	f.append(2, 1, 1, 2, entries(2, 2, 3)...)
	f.append(3, 2, 2, 3)
	f.append(3, 2, 2, 3, entries(3, 3, 3)...)
	f.expect("2/2", "3/3")
}

func TestProposalsApplyWholeAndInTheirTermOnly(t *testing.T) {
	f := startFollower(t)
	var log []*message.RaftLog
	for i, proposal := range []*message.Proposal{
		{Term: 2, Id: 1, Data: []byte("a"), More: true},
		{Term: 2, Id: 2, Data: []byte("x"), More: true},
		{Term: 2, Id: 1, Data: []byte("b"), Part: 1, More: true},
		{Term: 2, Id: 3, Data: []byte("unfinished"), More: true},
		{Term: 2, Id: 2, Data: []byte("y"), Part: 1},
		{Term: 2, Id: 1, Data: []byte("c"), Part: 2},
		{Term: 3, Id: 1},
		{Term: 3, Id: 2, Data: []byte("last")},
		{Term: 2, Id: 4, Data: []byte("of a former term")},
	} {
		log = append(log, entry(uint64(i+2), proposal))
	}
	log[8].Term = 3
	// A restart comes between the parts, after which the library hands over the first entries again.
	f.append(2, 1, 1, 4, log[:3]...)
	await(t, "the first parts are applied", func() bool { return f.group.space.Counter(appliedCounter) == 4 })
	f.stop(2)
	f.group = f.start(2).group
	f.append(3, 4, 2, 10, log[3:]...)
	await(t, "all is applied", func() bool { return f.group.space.Counter(appliedCounter) == 10 })
	f.expect("xy", "abc", "last")
	for name := range f.group.space.Records(storage.Parts, nil) {
		t.Errorf("part %x is left", name)
	}
}

func TestInterruptedVoteDoesNotGoToTheLastCandidate(t *testing.T) {
	f := startFollower(t)
	granted := func(candidate id.Site, term, lastIndex, lastTerm uint64) bool {
		reply, err := f.group.receiveVote(t.Context(), candidate, &message.VoteRequest{
			Header: header(term), LastIndex: lastIndex, LastTerm: lastTerm, Transfer: true,
		})
		must(t, err)
		return reply.Success
	}
	if !granted(1, 2, 1, 1) {
		t.Fatal("the first vote was refused")
	}
	f.append(3, 1, 1, 1, entries(3, 2, 5)...)

	// These are the library's writes for a vote in term 4, but for the last.
	log := memberLog{storedLog{f.site(2).store.Log(testGroup)}, f.group}
	must(t, log.SetUint64([]byte(termName), 4))
	must(t, log.SetUint64([]byte(voteTermName), 4))
	f.crash(2)
	f.group = f.start(2).group
	if granted(1, 4, 1, 1) {
		t.Error("a candidate that lacks entries got the vote")
	}
}
