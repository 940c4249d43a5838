package replication

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

const (
	retryPause = 10 * time.Millisecond
	restPause  = 20 * time.Millisecond
	// repeatPeriod is how often an idle leader repeats an append that says nothing new.
	repeatPeriod = time.Second
)

var errDeposed = errors.New("the member no longer leads")

// sender is the library's view of the network.
type sender struct {
	group *Group

	mu sync.Mutex
	// told holds, for each follower, the last append without entries that it took.
	told map[id.Site]emptyAppend
}

type emptyAppend struct {
	term, previousIndex, commitIndex uint64
	at                               time.Time
}

var (
	_ raft.Transport   = (*sender)(nil)
	_ raft.WithPreVote = (*sender)(nil)
)

func (s *sender) header(term uint64) *message.RaftHeader {
	<-s.group.started
	return &message.RaftHeader{Group: uint32(s.group.ID), Term: term}
}

// persist repeats a call for as long as it is wanted. The library answers failures by waiting ever longer, up to
// ten seconds, which would keep a member that has returned waiting too.
func (s *sender) persist(to id.Site, wanted func() bool, call func() (*message.RaftReply, error)) (*message.RaftReply, error) {
	for {
		reply, err := call()
		if err == nil || !wanted() || s.group.alive.Err() != nil {
			return reply, err
		}
		time.Sleep(retryPause)
		ctx, cancel := context.WithTimeout(s.group.alive, electionTimeout)
		s.group.host.node.AwaitUp(ctx, to)
		cancel()
	}
}

func (s *sender) AppendEntries(_ raft.ServerID, target raft.ServerAddress, args *raft.AppendEntriesRequest,
	response *raft.AppendEntriesResponse,
) error {
	g, to := s.group, siteAt(target)
	request := &message.AppendRequest{
		Header: s.header(args.Term), PreviousIndex: args.PrevLogEntry, PreviousTerm: args.PrevLogTerm,
		Entries: encodeEntries(args.Entries), CommitIndex: args.LeaderCommitIndex,
	}
	if isHeartbeat(request) {
		// The library would send ten for each election timeout. Three will do, and those of all groups go together.
		<-clock.Next(clock.Beat)
	}
	if !g.leadsIn(args.Term) {
		// The library may have read these entries from a log that a successor was already rewriting.
		return errDeposed
	}
	if s.repeats(to, request) {
		*response = raft.AppendEntriesResponse{Term: args.Term, LastLog: args.PrevLogEntry, Success: true}
		return nil
	}
	var flushed <-chan struct{}
	if g.flusher.log != nil && len(request.Entries) > 0 {
		flushed = g.flusher.begin(args.Term, lastIndex(request))
	}
	var sent time.Time
	reply, err := s.persist(to, func() bool { return g.leadsIn(args.Term) && g.has(to) }, func() (*message.RaftReply, error) {
		sent = time.Now()
		return transport.RaftAppend.Call(g.alive, g.host.node, to, request)
	})
	if err != nil {
		return err
	}
	if l := g.leadership.Load(); l != nil && l.term == args.Term && reply.Term == args.Term {
		l.accepted(to, sent, reply.Success && !isHeartbeat(request) && lastIndex(request) >= request.CommitIndex, reply.Stopping)
	}
	if flushed != nil {
		select {
		case <-flushed:
		case <-g.alive.Done():
			return g.stopping()
		}
	}
	if reply.Success {
		s.remember(to, request)
		s.rest(request)
	}
	*response = raft.AppendEntriesResponse{
		Term: reply.Term, LastLog: reply.LastIndex, Success: reply.Success, NoRetryBackoff: reply.RetryAtOnce,
	}
	return nil
}

// rest holds up a follower whose answer came after the entries had committed without it. Its next append then
// carries several times as many for one flush. If the faster follower stalls, commits are late by
// no more than the pause, and the two change places.
func (s *sender) rest(answered *message.AppendRequest) {
	small := len(answered.Entries) > 0 && len(answered.Entries) < entriesPerAppend && answered.SizeVT() < partBytes
	if small && s.group.raft.CommitIndex() >= lastIndex(answered) {
		time.Sleep(restPause)
	}
}

func isHeartbeat(request *message.AppendRequest) bool {
	return request.PreviousIndex == 0 && len(request.Entries) == 0 && request.CommitIndex == 0
}

// lastIndex is how far the log of a follower that takes the request is known to be the leader's.
func lastIndex(request *message.AppendRequest) uint64 {
	return request.PreviousIndex + uint64(len(request.Entries))
}

// repeats tells whether an append says only what the follower has just been told. An idle leader makes one every
// commitTimeout, beside its heartbeats. One in a while still goes out, for a follower that has restarted.
func (s *sender) repeats(to id.Site, request *message.AppendRequest) bool {
	if len(request.Entries) > 0 || isHeartbeat(request) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	told := s.told[to]
	return told.term == request.Header.Term && told.previousIndex == request.PreviousIndex &&
		told.commitIndex == request.CommitIndex && time.Since(told.at) < repeatPeriod
}

func (s *sender) remember(to id.Site, request *message.AppendRequest) {
	if len(request.Entries) > 0 || isHeartbeat(request) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.told == nil {
		s.told = map[id.Site]emptyAppend{}
	}
	s.told[to] = emptyAppend{request.Header.Term, request.PreviousIndex, request.CommitIndex, time.Now()}
}

func (s *sender) askVote(target raft.ServerAddress, request *message.VoteRequest) (*message.RaftReply, error) {
	ctx, cancel := context.WithTimeout(s.group.alive, electionTimeout)
	defer cancel()
	return s.persist(siteAt(target), func() bool { return ctx.Err() == nil }, func() (*message.RaftReply, error) {
		return transport.RaftVote.Call(ctx, s.group.host.node, siteAt(target), request)
	})
}

func (s *sender) RequestVote(_ raft.ServerID, target raft.ServerAddress, args *raft.RequestVoteRequest,
	response *raft.RequestVoteResponse,
) error {
	reply, err := s.askVote(target, &message.VoteRequest{
		Header: s.header(args.Term), LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, Transfer: args.LeadershipTransfer,
	})
	response.Term, response.Granted = reply.GetTerm(), reply.GetSuccess()
	return err
}

func (s *sender) RequestPreVote(_ raft.ServerID, target raft.ServerAddress, args *raft.RequestPreVoteRequest,
	response *raft.RequestPreVoteResponse,
) error {
	reply, err := s.askVote(target, &message.VoteRequest{
		Header: s.header(args.Term), LastIndex: args.LastLogIndex, LastTerm: args.LastLogTerm, PreVote: true,
	})
	response.Term, response.Granted = reply.GetTerm(), reply.GetSuccess()
	return err
}

// InstallSnapshot waits for a member that is down, and holds nothing meanwhile. What it sends then may be newer than
// the snapshot that the library named, which does no harm: a member skips the entries that it holds already.
func (s *sender) InstallSnapshot(_ raft.ServerID, target raft.ServerAddress, args *raft.InstallSnapshotRequest,
	response *raft.InstallSnapshotResponse, _ io.Reader,
) error {
	g, to, header := s.group, siteAt(target), s.header(args.Term)
	reply, err := s.persist(to, func() bool { return g.leadsIn(args.Term) && g.has(to) }, func() (*message.RaftReply, error) {
		return g.sendSnapshot(to, header)
	})
	response.Term, response.Success = reply.GetTerm(), reply.GetSuccess()
	return err
}

// TimeoutNow declines. It serves only the library's transfer of leadership, which Group.handOver replaces.
func (*sender) TimeoutNow(raft.ServerID, raft.ServerAddress, *raft.TimeoutNowRequest, *raft.TimeoutNowResponse) error {
	return errors.ErrUnsupported
}

// AppendEntriesPipeline declines. With one append in flight, those that pile up behind it share a flush.
func (*sender) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// SetHeartbeatHandler declines the library's fast path, which changes the term outside its main loop.
func (*sender) SetHeartbeatHandler(func(raft.RPC)) {}

func (s *sender) Consumer() <-chan raft.RPC { return s.group.requests }

func (s *sender) LocalAddr() raft.ServerAddress { return address(s.group.host.node.Self()) }

func (*sender) EncodePeer(_ raft.ServerID, peer raft.ServerAddress) []byte { return []byte(peer) }

func (*sender) DecodePeer(peer []byte) raft.ServerAddress { return raft.ServerAddress(peer) }
