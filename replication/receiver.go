package replication

import (
	"context"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

func libraryHeader(from id.Site) raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(address(from)), Addr: []byte(address(from))}
}

// ask gives the library another member's request, and waits for its response.
func ask[Response, Request any](ctx context.Context, g *Group, request *Request) (none Response, _ error) {
	responses := make(chan raft.RPCResponse, 1)
	requests := g.requests
	for {
		select {
		case requests <- raft.RPC{Command: request, Reader: strings.NewReader(""), RespChan: responses}:
			requests = nil
		case response := <-responses:
			if response.Error != nil {
				return none, response.Error
			}
			return response.Response.(Response), nil
		case <-ctx.Done():
			return none, context.Cause(ctx)
		case <-g.alive.Done():
			return none, g.stopping()
		}
	}
}

func (g *Group) stopping() error {
	return message.Fail(message.Cause_UNREACHABLE, "site %d is stopping", g.host.node.Self())
}

func (g *Group) decodeAppend(from id.Site, request *message.AppendRequest) *raft.AppendEntriesRequest {
	args := &raft.AppendEntriesRequest{
		RPCHeader: libraryHeader(from), Term: request.Header.Term,
		PrevLogEntry: request.PreviousIndex, PrevLogTerm: request.PreviousTerm,
		// The library would commit up to the end of its own log, where a former leader's entries may be left.
		LeaderCommitIndex: min(request.CommitIndex, lastIndex(request)),
	}
	entries := request.Entries
	if mark := g.mark.Load(); mark != nil && request.PreviousIndex <= mark.Index {
		// What the snapshot covers has committed, so it is in every later leader's log. The library must not try to
		// compare it with entries that are gone.
		entries = entries[min(mark.Index-request.PreviousIndex, uint64(len(entries))):]
		args.PrevLogEntry, args.PrevLogTerm = 0, 0
	}
	args.Entries = make([]*raft.Log, len(entries))
	for i, entry := range entries {
		args.Entries[i] = decodeEntry(entry)
	}
	return args
}

func (g *Group) receiveAppend(ctx context.Context, from id.Site, request *message.AppendRequest) (*message.RaftReply, error) {
	if term := request.Header.Term; isHeartbeat(request) && g.raft.CurrentTerm() == term {
		// The answer is certain, and must not wait behind a slow flush, or the leader would step down.
		select {
		case g.requests <- raft.RPC{Command: g.decodeAppend(from, request), RespChan: make(chan raft.RPCResponse, 1)}:
		default:
		}
		return &message.RaftReply{Term: term, Success: true, LastIndex: g.raft.LastIndex(), Stopping: g.host.isLeaving()}, nil
	}
	g.appending.Lock()
	defer g.appending.Unlock()
	return g.askAppend(ctx, from, request)
}

// askAppend needs g.appending.
func (g *Group) askAppend(ctx context.Context, from id.Site, request *message.AppendRequest) (*message.RaftReply, error) {
	response, err := ask[*raft.AppendEntriesResponse](ctx, g, g.decodeAppend(from, request))
	if err != nil {
		return nil, err
	}
	return &message.RaftReply{
		Term: response.Term, Success: response.Success, LastIndex: response.LastLog, RetryAtOnce: response.NoRetryBackoff,
		Stopping: g.host.isLeaving(),
	}, nil
}

// candidateHeader passes a candidate off as a voter. The library turns down those that are none in the member's own
// log, so one that has missed their promotion would never help to elect the leader who could tell it. The vote itself
// goes by the address.
func (g *Group) candidateHeader(from id.Site) raft.RPCHeader {
	header := libraryHeader(from)
	if voters := g.Voters(); len(voters) > 0 && !slices.Contains(voters, from) {
		header.ID = []byte(address(voters[0]))
	}
	return header
}

func (g *Group) receiveVote(ctx context.Context, from id.Site, request *message.VoteRequest) (*message.RaftReply, error) {
	if request.PreVote {
		response, err := ask[*raft.RequestPreVoteResponse](ctx, g, &raft.RequestPreVoteRequest{
			RPCHeader: g.candidateHeader(from), Term: request.Header.Term,
			LastLogIndex: request.LastIndex, LastLogTerm: request.LastTerm,
		})
		if err != nil {
			return nil, err
		}
		return &message.RaftReply{Term: response.Term, Success: response.Granted}, nil
	}
	response, err := ask[*raft.RequestVoteResponse](ctx, g, &raft.RequestVoteRequest{
		RPCHeader: g.candidateHeader(from), Term: request.Header.Term,
		LastLogIndex: request.LastIndex, LastLogTerm: request.LastTerm, LeadershipTransfer: request.Transfer,
	})
	if err != nil {
		return nil, err
	}
	return &message.RaftReply{Term: response.Term, Success: response.Granted}, nil
}

func (g *Group) receiveTimeoutNow(ctx context.Context, from id.Site, header *message.RaftHeader) (*message.RaftReply, error) {
	if term := g.raft.CurrentTerm(); header.Term < term {
		return &message.RaftReply{Term: term}, nil // a late request of a former leader
	}
	if from != g.host.node.Self() {
		g.inherited.Store(header.Term + 1)
	}
	_, err := ask[*raft.TimeoutNowResponse](ctx, g, &raft.TimeoutNowRequest{RPCHeader: libraryHeader(from)})
	return &message.RaftReply{Success: err == nil}, err
}
