// Package inquiry asks all participants of the cluster about their open commits. A site or a Raft group may go for good
// only when no transaction can need its vote or its memory of an outcome, and this is how that is found out.
package inquiry

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/catalogcache"
)

const (
	// Patience is how long an administrator's call waits for something that should pass by itself, such as an election.
	Patience = 20 * time.Second
	// Pause is the time between two looks at it.
	Pause = 100 * time.Millisecond
)

// Participants are those that a site serves.
type Participants interface {
	Inquire(*message.Inquiry) []*message.CommitReport
}

// Inquirer makes inquiries, and answers those of other sites.
type Inquirer struct {
	node    *transport.Node
	catalog catalogcache.Syncer
}

// New returns an inquirer that answers on the node for a site's participants and its clients' transactions.
func New(node *transport.Node, catalog catalogcache.Syncer, participants Participants, active *txn.Active) *Inquirer {
	transport.Inquire.Handle(node, func(_ context.Context, _ id.Site, inquiry *message.Inquiry) (*message.InquiryReply, error) {
		// The clients are looked at first: once they are drained, none can add to what the participants then report.
		drained := active.Drained()
		return &message.InquiryReply{Reports: participants.Inquire(inquiry), Drained: drained}, nil
	})
	return &Inquirer{node, catalog}
}

// Replies holds those of the sites that have answered.
type Replies map[id.Site]*message.InquiryReply

// Ask asks every site once.
func (i *Inquirer) Ask(ctx context.Context, inquiry *message.Inquiry) Replies {
	return transport.Inquire.CallAll(ctx, i.node, inquiry)
}

// About asks for the undecided commits of which a participant is a member.
func (i *Inquirer) About(ctx context.Context, member id.Participant) Replies {
	return i.Ask(ctx, &message.Inquiry{Member: uint32(member)})
}

// AskAll is Ask that waits for elections, since a group without a leader would pass for one without doubts.
func (i *Inquirer) AskAll(ctx context.Context, inquiry *message.Inquiry) (Replies, error) {
	deadline := time.Now().Add(Patience)
	for {
		replies := i.Ask(ctx, inquiry)
		err := i.checkComplete(i.catalog.Current(), replies)
		if err == nil {
			return replies, nil
		}
		if time.Now().After(deadline) {
			return nil, txn.Errorf(txn.Unreachable, "%v", err)
		}
		if err := clock.Sleep(ctx, Pause); err != nil {
			return nil, err
		}
	}
}

// CheckNoneOpen fails if the replies show a commit, or lack a participant that could have answered.
func (i *Inquirer) CheckNoneOpen(c *catalog.Catalog, replies Replies) error {
	if open := replies.Transactions(); len(open) > 0 {
		return InDoubt(open[0])
	}
	return i.checkComplete(c, replies)
}

func (i *Inquirer) checkComplete(c *catalog.Catalog, replies Replies) error {
	participants := append(id.Disks(i.node.Sites()...), id.Catalog)
	for _, group := range c.Groups {
		participants = append(participants, group.ID)
	}
	for _, name := range participants {
		if replies.Of(name) == nil && i.catalog.Locator.MajorityUp(name) {
			return fmt.Errorf("%v does not answer", name)
		}
	}
	return nil
}

// InDoubt says that a transaction keeps a site from going, and what to do.
func InDoubt(txn id.Txn) error {
	return fmt.Errorf("transaction %[1]v is in doubt, and may need it; see plenum.in_doubt, and if its coordinator is gone for good, "+
		"CALL plenum.settle('%[1]v', 'commit' or 'abort')", txn)
}

// Of returns the report of a participant, or nil.
func (r Replies) Of(name id.Participant) *message.CommitReport {
	for _, reply := range r {
		for _, report := range reply.Reports {
			if id.Participant(report.Participant) == name {
				return report
			}
		}
	}
	return nil
}

// Transactions lists in order those that have been reported.
func (r Replies) Transactions() (txns []id.Txn) {
	for _, reply := range r {
		for _, report := range reply.Reports {
			for _, open := range report.Commits {
				txns = append(txns, id.Txn(open.Record.Plan.Txn))
			}
		}
	}
	slices.Sort(txns)
	return slices.Compact(txns)
}
