package transport

import (
	"context"
	"errors"
	"fmt"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// ErrDismissed is wrapped by every reason for which a site may never serve again, and ErrRetired and ErrBehind by one each.
var (
	ErrDismissed = errors.New("the site is no member of its cluster")
	ErrRetired   = errors.New("the site has been retired")
	ErrBehind    = errors.New("the site has lost writes that it had acknowledged")
)

// A dismissal is the cluster's word that this site is not the member that it takes itself for.
type dismissal struct {
	site   id.Site
	reason message.Refusal_Reason
}

func (d dismissal) Error() string {
	if d.reason == message.Refusal_RETIRED {
		return fmt.Sprintf("site %d has been retired and can never serve again; "+
			"to use this machine, start it with an empty --data, a new --id and --join", d.site)
	}
	return fmt.Sprintf("the cluster knows site %[1]d with another data directory, and one that has forgotten its votes must not serve; "+
		"start it with its own --data, or with an empty one, a new --id and --join, and then CALL plenum.remove_site(%[1]d)", d.site)
}

func (d dismissal) Is(target error) bool {
	return target == ErrDismissed || target == ErrRetired && d.reason == message.Refusal_RETIRED
}

// behind is the word of a witness that this site has lost writes.
type behind struct{ site, witness id.Site }

func (b behind) Error() string {
	return fmt.Sprintf("site %d lacks writes that it had acknowledged to site %d, so its data directory is an old copy or damaged, "+
		"and it must not vote or serve; unless you have its latest directory, %[3]s "+
		"(if all sites have been restored from one backup, start site %[2]d first)", b.site, b.witness, HowToReplace(b.site))
}

func (behind) Is(target error) bool { return target == ErrDismissed || target == ErrBehind }

// HowToReplace tells an operator what to do about a site of a cluster that has lost data.
func HowToReplace(site id.Site) string {
	return fmt.Sprintf("replace it: start a site with an empty --data, a new --id and --join, and then CALL plenum.remove_site(%d)", site)
}

// dismiss ends all calls to and from other sites, for good.
func (n *Node) dismiss(reason error) {
	n.endMembership(reason)
	n.stop()
}

// Membership ends when the node learns that its cluster has shut it out. Its cause says why, and what to do.
func (n *Node) Membership() context.Context { return n.membership }

// objection returns why a site with the given disk is not to be heard. One that is unknown is heard: it may have
// joined while this one was away, and be the leader that will tell it so.
func (r *roster) objection(site id.Site, disk string) message.Refusal_Reason {
	switch member := r.members[site]; {
	case member.ShutOut:
		return message.Refusal_RETIRED
	case member.Disk != "" && member.Disk != disk:
		return message.Refusal_REPLACED_DISK
	default:
		return message.Refusal_NONE
	}
}

// A caller is who has opened a connection.
type caller struct {
	site id.Site
	disk string
	// visitor is of no cluster yet.
	visitor bool
}

func (p *peer) hello(reached *message.Position) *message.Hello {
	config := p.node.config
	return &message.Hello{
		Cluster: config.Cluster, From: uint32(config.Self), FromDisk: config.Disk,
		To: uint32(p.site), ToDisk: p.node.roster.Load().members[p.site].Disk,
		ToPosition: encodePosition(config.Progress.Witnessed(p.site)), Reached: reached,
	}
}

func refusal(reason message.Refusal_Reason, format string, args ...any) *message.Refusal {
	return &message.Refusal{Reason: reason, Text: fmt.Sprintf(format, args...)}
}

// admit returns who has opened a connection, unless that is of another cluster, meant another site or has to be
// challenged. A caller that is itself refused is not believed, and is told so by authorize.
func (n *Node) admit(request *message.Envelope) (caller, *message.Refusal) {
	hello := request.Hello
	if hello.GetCluster() == "" {
		return caller{visitor: true}, nil
	}
	config, from := n.config, caller{site: id.Site(hello.From), disk: hello.FromDisk}
	if hello.Cluster != config.Cluster || id.Site(hello.To) != config.Self || from.site == 0 || from.site == config.Self {
		return caller{}, refusal(message.Refusal_FOREIGN, "%s", describeSite(config.Self, n.Addresses()))
	}
	switch {
	case n.roster.Load().objection(from.site, from.disk) != message.Refusal_NONE:
	case hello.ToDisk != "" && hello.ToDisk != config.Disk:
		n.dismiss(dismissal{config.Self, message.Refusal_REPLACED_DISK})
	case n.checkReached(hello.ToPosition, from.site):
		return from, n.challenge(from.site, request)
	}
	return from, nil
}

func describeSite(site id.Site, members map[id.Site]string) string {
	return fmt.Sprintf("is site %d of the cluster %s", site, MemberList(members))
}

// explainRefusal makes sense of a peer that refuses a call because it is just who it was taken for.
func (p *peer) explainRefusal(text string) string {
	if text == describeSite(p.site, p.node.config.Members) {
		return text + ", but was founded apart"
	}
	return text
}

// authorize is asked before each call, since a connection outlasts changes of the membership.
func (n *Node) authorize(from caller, method uint32) *message.Refusal {
	switch reason := n.roster.Load().objection(from.site, from.disk); {
	case reason != message.Refusal_NONE:
		return refusal(reason, "the site is refused")
	case n.membership.Err() != nil:
		return refusal(message.Refusal_UNAVAILABLE, "%v", ErrDismissed)
	case from.visitor && method != introduceNumber:
		return refusal(message.Refusal_FOREIGN, "answers only the sites of its cluster")
	default:
		return nil
	}
}
