// Package replication keeps the copies of a participant alike by Raft.
//
// A Group runs hashicorp/raft over the site's transport and store. It adds what a database needs and the library
// leaves out: a lease under which the leader may answer without a round trip, commands that take effect only in the
// term they were meant for, large commands in parts, snapshots that stream from the store, a preferred leader,
// and members that follow a list.
//
// The other way to replicate, in which every copy is a participant of its own, is in package quorum.
package replication

import (
	"context"
	"log/slog"
	"sync"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

// DefaultLogEntries is how far a member may fall behind before it needs a snapshot.
const DefaultLogEntries = 1 << 16

// Host runs a site's members of all groups.
type Host struct {
	node       *transport.Node
	store      *storage.Store
	log        *slog.Logger
	logEntries uint64
	// leaving is closed when the site is about to stop.
	leaving chan struct{}
	leave   sync.Once

	mu     sync.RWMutex
	groups map[id.Participant]*Group
}

// NewHost returns a host without groups. Their logs will keep logEntries entries that are applied already.
func NewHost(node *transport.Node, store *storage.Store, log *slog.Logger, logEntries uint64) *Host {
	h := &Host{node: node, store: store, log: log, logEntries: logEntries, leaving: make(chan struct{}), groups: map[id.Participant]*Group{}}
	transport.RaftAppend.Handle(node, toMember(h, (*message.AppendRequest).GetHeader, (*Group).receiveAppend))
	transport.RaftVote.Handle(node, toMember(h, (*message.VoteRequest).GetHeader, (*Group).receiveVote))
	transport.RaftSnapshot.Handle(node, toMember(h, (*message.SnapshotPart).GetHeader, (*Group).receiveSnapshot))
	itself := func(header *message.RaftHeader) *message.RaftHeader { return header }
	transport.RaftTimeoutNow.Handle(node, toMember(h, itself, (*Group).receiveTimeoutNow))
	return h
}

// toMember makes a handler that passes a request to the group that its header names.
func toMember[Request message.Message](
	h *Host,
	header func(Request) *message.RaftHeader,
	receive func(*Group, context.Context, id.Site, Request) (*message.RaftReply, error),
) func(context.Context, id.Site, Request) (*message.RaftReply, error) {
	return func(ctx context.Context, from id.Site, request Request) (*message.RaftReply, error) {
		name := id.Participant(header(request).GetGroup())
		group := h.Group(name)
		if group == nil {
			return nil, message.Fail(message.Cause_NOT_LEADER, "site %d has not heard of %v yet", h.node.Self(), name)
		}
		return receive(group, ctx, from, request)
	}
}

// Group returns the site's member of a group, or nil if it has none.
func (h *Host) Group(name id.Participant) *Group {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.groups[name]
}

// Stop stops the site's member of a group, if it has one. It must not overlap with Close.
func (h *Host) Stop(name id.Participant) {
	h.mu.Lock()
	group := h.groups[name]
	delete(h.groups, name)
	h.mu.Unlock()
	if group != nil {
		group.stop()
	}
}

// Close stops all groups. No other may be started during or after it.
func (h *Host) Close() {
	h.mu.Lock()
	groups := h.groups
	h.groups = nil
	h.mu.Unlock()
	var stops sync.WaitGroup
	for _, group := range groups {
		stops.Go(group.stop)
	}
	stops.Wait()
}
