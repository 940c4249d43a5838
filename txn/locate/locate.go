// Package locate finds the site that serves a participant.
package locate

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
)

const (
	// patience outlasts several elections. It is counted from the first failure.
	patience = 6 * time.Second
	// shortPatience applies when too few of the participant's sites are up for it to be served.
	shortPatience = 1500 * time.Millisecond

	firstPause, longestPause = time.Millisecond, 25 * time.Millisecond
)

// Locator is safe for concurrent use.
type Locator struct {
	node    *transport.Node
	groups  *replication.Host
	members func(id.Participant) []id.Site

	mu sync.RWMutex
	// leaders holds where each group was last served.
	leaders map[id.Participant]id.Site
}

// New returns a locator. Members gives the sites of a group, or nil if the group is not known yet.
func New(node *transport.Node, groups *replication.Host, members func(id.Participant) []id.Site) *Locator {
	return &Locator{node: node, groups: groups, members: members, leaders: map[id.Participant]id.Site{}}
}

// Sites lists the sites that may serve a participant.
func (l *Locator) Sites(participant id.Participant) []id.Site {
	if !participant.IsGroup() {
		return []id.Site{participant.Site()}
	}
	if sites := l.members(participant); sites != nil {
		return sites
	}
	return l.node.Sites()
}

// Guess returns the site that most likely serves a participant.
func (l *Locator) Guess(participant id.Participant) id.Site {
	if !participant.IsGroup() {
		return participant.Site()
	}
	if site := l.remembered(participant); site != 0 && l.node.Up(site) {
		return site
	}
	if group := l.groups.Group(participant); group != nil {
		if leader := group.Leader(); leader != 0 {
			return leader
		}
	}
	return l.Sites(participant)[0]
}

func (l *Locator) remembered(participant id.Participant) id.Site {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.leaders[participant]
}

func (l *Locator) remember(participant id.Participant, site id.Site) {
	if participant.IsGroup() && l.remembered(participant) != site {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.leaders[participant] = site
	}
}

// Call makes a request, which must bear repeating, at the site that serves the participant. It looks for a group's
// leader through an election, but asks a disk only once. If nobody serves, it fails with Cause_UNREACHABLE.
func (l *Locator) Call(ctx context.Context, participant id.Participant, request func(id.Site) error) error {
	if participant.IsGroup() {
		return l.Insist(ctx, participant, request)
	}
	return l.Try(participant, request)
}

// Insist is Call, except that it waits for a disk too.
func (l *Locator) Insist(ctx context.Context, participant id.Participant, request func(id.Site) error) error {
	var failing time.Time
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := l.Try(participant, request)
		if message.CauseOf(err) != message.Cause_UNREACHABLE {
			return err
		}
		if failing.IsZero() {
			failing = time.Now()
		}
		if waited := time.Since(failing); waited > patience || waited > shortPatience && !l.MajorityUp(participant) {
			return err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Try asks each site that may serve the participant at most once, and does not wait for an election.
func (l *Locator) Try(participant id.Participant, request func(id.Site) error) error {
	var asked []id.Site
	for site := l.Guess(participant); site != 0; {
		var hint id.Site
		if l.node.Up(site) {
			err := request(site)
			if !elsewhere(err) {
				l.remember(participant, site)
				return err
			}
			failure, _ := errors.AsType[*message.Failure](err)
			hint = id.Site(failure.Leader)
		}
		asked = append(asked, site)
		site = l.next(participant, hint, asked)
	}
	return message.Fail(message.Cause_UNREACHABLE, "%v cannot be reached", participant)
}

func (l *Locator) next(participant id.Participant, hint id.Site, asked []id.Site) id.Site {
	if hint != 0 && !slices.Contains(asked, hint) {
		return hint
	}
	for _, site := range l.Sites(participant) {
		if !slices.Contains(asked, site) {
			return site
		}
	}
	return 0
}

// elsewhere tells whether another site, or the same one later, may succeed where this one failed.
func elsewhere(err error) bool {
	switch message.CauseOf(err) {
	case message.Cause_NOT_LEADER, message.Cause_UNREACHABLE, message.Cause_UNCONFIRMED, message.Cause_FOREIGN:
		return true
	default:
		return false
	}
}

// Down lists the participant's sites that are down.
func (l *Locator) Down(participant id.Participant) []id.Site {
	return slices.DeleteFunc(slices.Clone(l.Sites(participant)), l.node.Up)
}

// MajorityUp tells whether enough sites are up to serve the participant.
func (l *Locator) MajorityUp(participant id.Participant) bool {
	return 2*len(l.Down(participant)) < len(l.Sites(participant))
}
