package transport

import (
	"cmp"
	"context"
	"time"

	"github.com/plenumdb/plenum/internal/message"
)

// A line is the caller's end of a connection.
type line struct {
	*connection
	hangUp context.CancelFunc
	// idleSince is when its last call ended.
	idleSince time.Time
}

// dial opens a line that lives as long as life, unless ctx ends before it is open.
func (p *peer) dial(ctx, life context.Context) (*line, error) {
	life, hangUp := context.WithCancel(life)
	defer context.AfterFunc(ctx, hangUp)()
	socket, err := p.node.config.Dial(life, p.address)
	if err != nil {
		hangUp()
		return nil, err
	}
	l := &line{connection: newConnection(socket), hangUp: hangUp}
	context.AfterFunc(life, l.close)
	return l, nil
}

// exchange makes one call. Unless it reports the line reusable, it has hung up.
func (l *line) exchange(ctx context.Context, version uint16, request parcel) (_ parcel, reusable bool, _ error) {
	keep := context.AfterFunc(ctx, l.hangUp)
	reply, err := l.converse(version, request)
	if reusable = keep() && err == nil; !reusable {
		l.hangUp()
	}
	return reply, reusable, err
}

func (l *line) converse(version uint16, request parcel) (parcel, error) {
	if err := l.sendRequest(version, request); err != nil {
		return parcel{}, err
	}
	reply, err := l.receive()
	if err == nil && reply.Refusal != nil {
		return parcel{}, reply.Refusal
	}
	return reply, err
}

// sendRequest exchanges the prefaces along with the line's first request, which saves a round trip.
func (l *line) sendRequest(version uint16, request parcel) error {
	if request.Hello == nil {
		return l.send(request)
	}
	// A site of another version may hang up before all is sent, and its preface then says more than the failure.
	unsent := cmp.Or(l.sendPreface(version), l.send(request))
	theirs, err := l.receivePreface()
	if err == nil && theirs != version {
		return refusal(message.Refusal_FOREIGN, "speaks version %d of the sites' protocol, not %d; run the same plenum at all sites", theirs, version)
	}
	return cmp.Or(err, unsent)
}
