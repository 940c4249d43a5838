package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/plenumdb/plenum/internal/id"
)

// Protocol is the version of what sites say to each other and store in the catalog. Sites that differ in it refuse
// each other.
const Protocol = 2

// Every stream opens with these. Version 1 sends no version and checks none; it refuses a later one because it looks
// for the cluster under another name.
const (
	protocolHeader = "plenum-protocol"
	clusterHeader  = "plenum-cluster-id"
	fromHeader     = "plenum-from"
	fromDiskHeader = "plenum-from-disk"
	toHeader       = "plenum-to"
	toDiskHeader   = "plenum-to-disk"
)

// The codes with which a stream is refused.
const (
	foreign      = codes.FailedPrecondition
	retired      = codes.PermissionDenied
	replacedDisk = codes.AlreadyExists
)

// ErrDismissed is wrapped by every reason for which a site may never serve again, and ErrRetired by one of them.
var (
	ErrDismissed = errors.New("the site is no member of its cluster")
	ErrRetired   = errors.New("the site has been retired")
)

// A dismissal is the cluster's word that this site is not the member that it takes itself for.
type dismissal struct {
	site   id.Site
	reason codes.Code
}

func (d dismissal) Error() string {
	if d.reason == retired {
		return fmt.Sprintf("site %d has been retired and can never serve again; "+
			"to use this machine, start it with an empty --data, a new --id and --join", d.site)
	}
	return fmt.Sprintf("the cluster knows site %[1]d with another data directory, and one that has forgotten its votes must not serve; "+
		"start it with its own --data, or with an empty one, a new --id and --join, and then CALL plenum.remove_site(%[1]d)", d.site)
}

func (d dismissal) Is(target error) bool {
	return target == ErrDismissed || target == ErrRetired && d.reason == retired
}

// dismiss ends all calls to and from other sites, for good.
func (n *Node) dismiss(reason codes.Code) {
	n.endMembership(dismissal{n.config.Self, reason})
	n.stop()
}

// Membership ends when the node learns that its cluster has shut it out. Its cause says why, and what to do.
func (n *Node) Membership() context.Context { return n.membership }

// objection returns why a site with the given disk is not to be heard, or 0. One that is unknown is heard: it may have
// joined while this one was away, and be the leader that will tell it so.
func (r *roster) objection(site id.Site, disk string) codes.Code {
	switch member := r.members[site]; {
	case member.ShutOut:
		return retired
	case member.Disk != "" && member.Disk != disk:
		return replacedDisk
	default:
		return 0
	}
}

// A caller is who has opened a stream.
type caller struct {
	site id.Site
	disk string
	// visitor is of no cluster yet.
	visitor bool
}

func (p *peer) headers() []string {
	config := p.node.config
	return []string{
		protocolHeader, strconv.Itoa(cmp.Or(config.protocol, Protocol)), clusterHeader, config.Cluster,
		fromHeader, siteHeader(config.Self), fromDiskHeader, config.Disk,
		toHeader, siteHeader(p.site), toDiskHeader, p.node.roster.Load().members[p.site].Disk,
	}
}

func siteHeader(site id.Site) string { return strconv.Itoa(int(site)) }

// admit returns who opened a stream, unless that is of another version or cluster, or meant another site.
func (n *Node) admit(ctx context.Context) (caller, error) {
	header := func(name string) string {
		return append(metadata.ValueFromIncomingContext(ctx, name), "")[0]
	}
	config := n.config
	if own, theirs := strconv.Itoa(cmp.Or(config.protocol, Protocol)), cmp.Or(header(protocolHeader), "1"); theirs != own {
		return caller{}, status.Errorf(foreign, "speaks version %s of the sites' protocol, not %s; run the same plenum at all sites", own, theirs)
	}
	if header(clusterHeader) == "" {
		return caller{visitor: true}, nil
	}
	number, _ := strconv.ParseUint(header(fromHeader), 10, 32)
	from := caller{site: id.Site(number), disk: header(fromDiskHeader)}
	if header(clusterHeader) != config.Cluster || header(toHeader) != siteHeader(config.Self) || from.site == 0 || from.site == config.Self {
		return caller{}, status.Error(foreign, describeSite(config.Self, n.Addresses()))
	}
	if disk := header(toDiskHeader); disk != "" && disk != config.Disk && n.roster.Load().objection(from.site, from.disk) == 0 {
		n.dismiss(replacedDisk)
	}
	return from, nil
}

func describeSite(site id.Site, members map[id.Site]string) string {
	return fmt.Sprintf("is site %d of the cluster %s", site, MemberList(members))
}

// explainRefusal makes sense of a peer that refuses a stream because it is just who it was taken for, as version 1 does.
func (p *peer) explainRefusal(text string) string {
	if text == describeSite(p.site, p.node.config.Members) {
		return text + ", but was founded apart or speaks version 1 of the sites' protocol; run the same plenum at all sites"
	}
	return text
}

// permit is asked before each call, since a stream outlasts changes of the membership.
func (n *Node) permit(from caller, method uint32) error {
	switch reason := n.roster.Load().objection(from.site, from.disk); {
	case reason != 0:
		return status.Error(reason, "the site is refused")
	case n.membership.Err() != nil:
		return status.Error(codes.Unavailable, ErrDismissed.Error())
	case from.visitor && method != introduceNumber:
		return status.Error(foreign, "answers only the sites of its cluster")
	default:
		return nil
	}
}
