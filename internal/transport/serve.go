package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

const (
	// acceptPause is the wait after a failure to accept, such as for lack of file descriptors.
	acceptPause = 50 * time.Millisecond
	// watchDelay is how long a call runs before a goroutine watches whether its caller hangs up.
	watchDelay = 20 * time.Millisecond
)

func (n *Node) accept(listener net.Listener) {
	for n.open.Err() == nil {
		switch socket, err := listener.Accept(); {
		case err == nil:
			n.work.Go(func() { n.serve(newConnection(socket)) })
		case errors.Is(err, net.ErrClosed):
			return
		default:
			time.Sleep(acceptPause)
		}
	}
}

// serve answers the calls on one connection in turn.
func (n *Node) serve(c *connection) {
	ctx, hangUp := context.WithCancel(n.open)
	defer hangUp()
	context.AfterFunc(ctx, c.close)
	if !n.exchangePrefaces(c) {
		return
	}
	request, err := c.receive()
	if err != nil {
		return
	}
	from, refusal := n.admit(request.Envelope)
	if refusal != nil {
		_ = c.send(refuse(refusal))
		return
	}

	// A caller sends nothing while it waits. So this ends when it hangs up, or else with its next request.
	watched := make(chan struct{}, 1)
	watch := func() {
		if _, err := c.reader.Peek(1); err != nil {
			hangUp()
		}
		watched <- struct{}{}
	}
	for ; err == nil; request, err = c.receive() {
		timer := time.AfterFunc(watchDelay, watch)
		reply := n.hear(ctx, from, request)
		watching := !timer.Stop()
		if c.send(reply) != nil || reply.Refusal != nil {
			return
		}
		if watching {
			<-watched
		}
	}
}

// exchangePrefaces reports whether the caller is a site of this version.
func (n *Node) exchangePrefaces(c *connection) bool {
	_ = c.socket.SetDeadline(time.Now().Add(longestSilence))
	version, err := c.receivePreface()
	if err != nil || c.sendPreface(n.protocol()) != nil {
		return false
	}
	if version != n.protocol() {
		// To close with its request unread would reset the connection, and the caller might never see the preface.
		_, _ = io.Copy(io.Discard, c.reader)
		return false
	}
	return c.socket.SetDeadline(time.Time{}) == nil
}

func refuse(refusal *message.Refusal) parcel {
	return parcel{Envelope: &message.Envelope{Refusal: refusal}}
}

// hear answers a request, unless its caller is refused by now or the link is cut.
func (n *Node) hear(ctx context.Context, from caller, request parcel) parcel {
	if n.faults.cross(ctx, request.Method, from.site, n.config.Self) != nil {
		return refuse(errCut)
	}
	if refusal := n.authorize(from, request.Method); refusal != nil {
		return refuse(refusal)
	}
	if peer := n.peer(from.site); peer != nil {
		peer.heard()
	}
	n.witness(from.site, request.Position)
	if err := n.awaitIntroduction(ctx, request.Method); err != nil {
		return refuse(refusal(message.Refusal_UNAVAILABLE, "%v", err))
	}
	reply := n.answer(ctx, from.site, request)
	if n.faults.cross(ctx, request.Method, n.config.Self, from.site) != nil {
		return refuse(errCut)
	}
	return reply
}

// answer runs the handler of a request from another site.
func (n *Node) answer(ctx context.Context, from id.Site, request parcel) parcel {
	n.config.Clock.Observe(clock.Timestamp(request.Clock))
	var result message.Message
	var err error
	if request.Method < methodCount && n.handlers[request.Method] != nil {
		result, err = n.handlers[request.Method].answer(ctx, from, request.body)
	} else {
		err = n.unknown(request.Method)
	}
	reply := parcel{Envelope: n.envelope(request.Method)}
	switch failure, typed := errors.AsType[*message.Failure](err); {
	case err == nil:
		reply.body = message.Encode(result)
	case typed:
		reply.Failure = failure
	case ctx.Err() != nil:
		reply.Failure = message.Fail(message.Cause_UNREACHABLE, "site %d gave up the request", n.config.Self)
	default:
		reply.Failure = message.Fail(message.Cause_INTERNAL, "site %d: %v", n.config.Self, err)
	}
	return reply
}
