package transport

import (
	"context"
	"sync"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Every protocol above assumes that a site keeps what it has acknowledged. One that returns from an old copy of its
// directory, or from a log whose damage it could not see, would vote twice, help to elect a leader that lacks a commit,
// or serve old rows. Such a site cannot know that by itself, so its peers tell it:
//
//   - Every envelope carries the position of its sender's log, and the receiver remembers the latest. An acknowledgement
//     is sent after its flush, so the position that comes with it covers it.
//   - A connection has one run of a site at each end. So it is enough to check a site as a connection opens. The caller
//     names the position that it remembers of the other, and a caller from a new run is challenged with its own.
//   - A site that has not reached that position dismisses itself before it takes part in anything, and so the peer never
//     replaces what it remembers by a position of the old copy.
//
// A peer that was away while the site moved on would let it pass, and the two might be a majority. So sites pass on what
// they remember of one that is down, and a site that starts does nothing but ping until every peer has had its say.

// Progress is the disk's record of how far the site and its peers have come.
type Progress interface {
	// Position covers all that the site has flushed.
	Position() id.Position
	// Reached tells whether the site has all that it had at a position which it once gave out.
	Reached(id.Position) bool
	// Witness remembers the position of another site unless it knows a later one, and Witnessed returns the latest.
	Witness(id.Site, id.Position)
	Witnessed(id.Site) id.Position
	// Accuser is the site that has found this one behind, or 0. It outlasts a restart.
	Accuser() id.Site
	SetAccuser(id.Site)
}

// noProgress is for a node without a disk, which has nothing to lose and remembers nothing.
type noProgress struct{}

func (noProgress) Position() id.Position         { return id.Position{} }
func (noProgress) Reached(id.Position) bool      { return true }
func (noProgress) Witness(id.Site, id.Position)  {}
func (noProgress) Witnessed(id.Site) id.Position { return id.Position{} }
func (noProgress) Accuser() id.Site              { return 0 }
func (noProgress) SetAccuser(id.Site)            {}

func encodePosition(position id.Position) *message.Position {
	return &message.Position{Run: position.Run, Lsn: position.LSN}
}

func decodePosition(position *message.Position) id.Position {
	return id.Position{Run: position.GetRun(), LSN: position.GetLsn()}
}

// position is what the node's envelopes carry. Until the introductions are over it names only the run, which nobody
// remembers. Otherwise an old copy that was started by mistake would make the true directory look behind.
func (n *Node) position() *message.Position {
	position := n.config.Progress.Position()
	if !n.isIntroduced() {
		position.LSN = 0
	}
	return encodePosition(position)
}

// witness remembers the position of a site, once the site's directory has a name. Before that, another may take its place.
func (n *Node) witness(site id.Site, position *message.Position) {
	if n.roster.Load().members[site].Disk != "" {
		n.config.Progress.Witness(site, decodePosition(position))
	}
}

// checkReached dismisses the site unless it has reached the position that another remembers of it.
func (n *Node) checkReached(position *message.Position, witness id.Site) (reached bool) {
	if reached = n.config.Progress.Reached(decodePosition(position)); !reached {
		n.dismiss(behind{n.config.Self, witness})
		n.config.Progress.SetAccuser(witness)
	}
	return reached
}

// challenge returns the refusal for the first request of a caller that has yet to show that it has lost nothing, or nil.
// Sites of versions that send no position cannot show it, and are heard.
func (n *Node) challenge(from id.Site, request *message.Envelope) *message.Refusal {
	known, run := n.config.Progress.Witnessed(from), request.Position.GetRun()
	if known.Run == 0 || run == 0 || run == known.Run || decodePosition(request.Hello.Reached) == known {
		return nil
	}
	return &message.Refusal{Reason: message.Refusal_CHALLENGED, Text: "the site has started anew", Position: encodePosition(known)}
}

// tellWitnessed lists the positions that the node remembers of its peers.
func (n *Node) tellWitnessed() map[uint32]*message.Position {
	positions := map[uint32]*message.Position{}
	for site := range n.roster.Load().peers {
		positions[uint32(site)] = encodePosition(n.config.Progress.Witnessed(site))
	}
	return positions
}

// learnWitnessed takes over what another site remembers of those that are down. The rest speak for themselves.
func (n *Node) learnWitnessed(positions map[uint32]*message.Position) {
	for site, peer := range n.roster.Load().peers {
		if peer.down.Load() {
			n.witness(site, positions[uint32(site)])
		}
	}
}

// introduce pings every peer, which gives it the chance to object, and then lets the site take part.
//
// A site that has been found behind needs the word of the same witness to go on, or a restart while that one is down
// would let it in. The witness gives it when its own directory has been restored from the same backup.
func (n *Node) introduce() {
	accuser, acquitted := n.config.Progress.Accuser(), false
	var pings sync.WaitGroup
	for site, peer := range n.roster.Load().peers {
		pings.Go(func() {
			ctx, cancel := context.WithTimeout(peer.alive, pingTimeout)
			defer cancel()
			if _, err := Ping.Call(ctx, n, site, &message.Nothing{}); err == nil && site == accuser {
				acquitted = true
			}
		})
	}
	pings.Wait()
	switch {
	case n.alive.Err() != nil:
		return
	case acquitted:
		n.config.Progress.SetAccuser(0)
	case accuser != 0:
		n.dismiss(behind{n.config.Self, accuser})
		return
	}
	close(n.introduced)
}

func (n *Node) isIntroduced() bool {
	select {
	case <-n.introduced:
		return true
	default:
		return false
	}
}

// awaitIntroduction holds up every call but a ping, also those of the site to itself, until introduce has ended well.
func (n *Node) awaitIntroduction(ctx context.Context, method uint32) error {
	if method == pingNumber || method == faultNumber || n.isIntroduced() {
		return nil
	}
	select {
	case <-n.introduced:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-n.alive.Done():
		if dismissal := context.Cause(n.membership); dismissal != nil {
			return message.Fail(message.Cause_UNREACHABLE, "%v", dismissal)
		}
		return message.Fail(message.Cause_UNREACHABLE, "site %d is stopping", n.config.Self)
	}
}
