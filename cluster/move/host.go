package move

import (
	"context"
	"sync"

	"github.com/plenumdb/plenum/cluster/groups"
	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
)

// Config holds the parts of a site that moves need.
type Config struct {
	Node   *transport.Node
	Home   *txn.Home
	Roster *members.Roster
	Placer groups.Placer
	Runner *groups.Runner
}

// Host makes moves at one site, and tells all sites which ones it is at work on. It is safe for concurrent use.
type Host struct {
	Config

	mu sync.Mutex
	// running holds the progress of each move, by its key.
	running map[string]*progress
}

// NewHost returns a host without moves, which answers on the node.
func NewHost(config Config) *Host {
	h := &Host{Config: config, running: map[string]*progress{}}
	transport.Moves.Handle(config.Node, h.tellMoves)
	return h
}

// post lists a move, until the returned function is called.
func (h *Host) post(key string, p *progress) (withdraw func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.running[key] = p
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		delete(h.running, key)
	}
}

func (h *Host) tellMoves(context.Context, id.Site, *message.Nothing) (*message.MoveList, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	list := new(message.MoveList)
	for _, p := range h.running {
		list.Moves = append(list.Moves, p.report())
	}
	return list, nil
}
