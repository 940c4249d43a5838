package replication

import (
	"context"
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
			return none, message.Fail(message.Cause_UNREACHABLE, "site %d is stopping", g.host.node.Self())
		}
	}
}

func (g *Group) receiveAppend(ctx context.Context, from id.Site, request *message.AppendRequest) (*message.RaftReply, error) {
	args := &raft.AppendEntriesRequest{
		RPCHeader: libraryHeader(from), Term: request.Header.Term,
		PrevLogEntry: request.PreviousIndex, PrevLogTerm: request.PreviousTerm, LeaderCommitIndex: request.CommitIndex,
		Entries: make([]*raft.Log, len(request.Entries)),
	}
	for i, entry := range request.Entries {
		args.Entries[i] = decodeEntry(entry)
	}
	if isHeartbeat(request) && g.raft.CurrentTerm() == args.Term {
		// The answer is certain, and must not wait behind a slow flush, or the leader would step down.
		select {
		case g.requests <- raft.RPC{Command: args, RespChan: make(chan raft.RPCResponse, 1)}:
		default:
		}
		return &message.RaftReply{Term: args.Term, Success: true, LastIndex: g.raft.LastIndex()}, nil
	}
	response, err := ask[*raft.AppendEntriesResponse](ctx, g, args)
	if err != nil {
		return nil, err
	}
	return &message.RaftReply{
		Term: response.Term, Success: response.Success, LastIndex: response.LastLog, RetryAtOnce: response.NoRetryBackoff,
	}, nil
}

func (g *Group) receiveVote(ctx context.Context, from id.Site, request *message.VoteRequest) (*message.RaftReply, error) {
	if request.PreVote {
		response, err := ask[*raft.RequestPreVoteResponse](ctx, g, &raft.RequestPreVoteRequest{
			RPCHeader: libraryHeader(from), Term: request.Header.Term,
			LastLogIndex: request.LastIndex, LastLogTerm: request.LastTerm,
		})
		if err != nil {
			return nil, err
		}
		return &message.RaftReply{Term: response.Term, Success: response.Granted}, nil
	}
	response, err := ask[*raft.RequestVoteResponse](ctx, g, &raft.RequestVoteRequest{
		RPCHeader: libraryHeader(from), Term: request.Header.Term,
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
	_, err := ask[*raft.TimeoutNowResponse](ctx, g, &raft.TimeoutNowRequest{RPCHeader: libraryHeader(from)})
	return &message.RaftReply{Success: err == nil}, err
}
