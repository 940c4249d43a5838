package status

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/locate"
)

// Connections are those of one site, as other sites see them.
type Connections interface {
	List() []*message.Connection
	Kill(*message.KillRequest) *message.KillReply
}

// Clients lists and kills the connections of all sites.
type Clients struct {
	node    *transport.Node
	locator *locate.Locator
	// own is nil until the site takes clients.
	own atomic.Pointer[Connections]
}

// NewClients returns a directory of clients that answers on the node.
func NewClients(node *transport.Node, locator *locate.Locator) *Clients {
	c := &Clients{node: node, locator: locator}
	transport.Connections.Handle(node, c.listOwn)
	transport.Kill.Handle(node, c.killOwn)
	return c
}

// Serve lets all sites list and kill this one's connections.
func (c *Clients) Serve(own Connections) { c.own.Store(&own) }

// List returns the connections of all sites that answer.
func (c *Clients) List(ctx context.Context) (all []*message.Connection) {
	for _, list := range transport.Connections.CallAll(ctx, c.node, &message.Nothing{}) {
		all = append(all, list.Connections...)
	}
	return all
}

// Kill passes a request to the site of its connection.
func (c *Clients) Kill(ctx context.Context, site id.Site, request *message.KillRequest) (*message.KillReply, error) {
	if !slices.Contains(c.node.Sites(), site) {
		return &message.KillReply{}, nil
	}
	reply, err := transport.Kill.Call(ctx, c.node, site, request)
	return reply, txn.Explain(c.locator, err, id.Disk(site), 0)
}

func (c *Clients) listOwn(context.Context, id.Site, *message.Nothing) (*message.ConnectionList, error) {
	if own := c.own.Load(); own != nil {
		return &message.ConnectionList{Connections: (*own).List()}, nil
	}
	return &message.ConnectionList{}, nil
}

func (c *Clients) killOwn(_ context.Context, _ id.Site, request *message.KillRequest) (*message.KillReply, error) {
	if own := c.own.Load(); own != nil {
		return (*own).Kill(request), nil
	}
	return &message.KillReply{}, nil
}
