package participant

import (
	"context"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// handleRequests says, for each request, how it names its participant, and which part of the server answers it.
func (h *Host) handleRequests() {
	node, itself := h.Node, func(ticket *message.Ticket) *message.Ticket { return ticket }
	transport.Lock.Handle(node, byTicket(h, (*message.LockRequest).GetTicket, claimsOf, (*claims).lock))
	transport.Read.Handle(node, byTicket(h, (*message.ReadRequest).GetTicket, readerOf, (*reader).read))
	transport.ReadSeveral.Handle(node, byTicket(h, sharedTicket, readerOf, (*reader).readSeveral))
	transport.Changes.Handle(node, byTicket(h, changesTicket, readerOf, (*reader).changes))
	transport.Present.Handle(node, byTicket(h, itself, readerOf, (*reader).present))
	transport.HeldLocks.Handle(node, byTicket(h, itself, branchesOf, (*branches).heldLocks))
	transport.Confirm.Handle(node, byTicket(h, (*message.ConfirmRequest).GetTicket, branchesOf, (*branches).confirm))
	transport.Stage.Handle(node, byTicket(h, (*message.WriteRequest).GetTicket, branchesOf, (*branches).stage))
	transport.Release.Handle(node, byTicket(h, (*message.ReleaseRequest).GetTicket, branchesOf, (*branches).release))
	transport.CommitOnePhase.Handle(node, byTicket(h, (*message.WriteRequest).GetTicket, onePhaseOf, (*onePhase).commit))
	transport.Undecided.Handle(node, addressed(h, (*message.TxnList).GetParticipant, commitsOf, (*commits).undecided))
	transport.Sequence.Handle(node, addressed(h, toCatalog[*message.SequenceRequest], catalogOf, (*catalogService).nextValues))
	transport.CatalogVersion.Handle(node, addressed(h, toCatalog[*message.Nothing], catalogOf, (*catalogService).version))
	transport.Commit.Handle(node, h.receive)
	transport.ReadLease.Handle(node, h.answerLeaseholder)
	transport.CatchUp.Handle(node, h.disk.hints.tellMissed)
}

func claimsOf(s *server) *claims          { return s.claims }
func readerOf(s *server) *reader          { return s.reader }
func branchesOf(s *server) *branches      { return s.branches }
func onePhaseOf(s *server) *onePhase      { return s.onePhase }
func commitsOf(s *server) *commits        { return s.commits }
func catalogOf(s *server) *catalogService { return s.catalog }
func leasesOf(s *server) *leases          { return s.leases }

func (h *Host) answerLeaseholder(ctx context.Context, from id.Site, request *message.LeaseRequest) (*message.LeaseReply, error) {
	answer := func(l *leases, ctx context.Context, request *message.LeaseRequest) (*message.LeaseReply, error) {
		return l.answer(ctx, from, request)
	}
	return addressed(h, (*message.LeaseRequest).GetParticipant, leasesOf, answer)(ctx, from, request)
}

// addressed makes a handler that passes a request to a part of the server of the participant that it names.
func addressed[Part any, Request, Reply message.Message](
	h *Host, address func(Request) uint32, part func(*server) Part, serve func(Part, context.Context, Request) (Reply, error),
) func(context.Context, id.Site, Request) (Reply, error) {
	return func(ctx context.Context, _ id.Site, request Request) (none Reply, _ error) {
		name := id.Participant(address(request))
		s := h.serverOf(name)
		if s == nil || !s.enter() {
			return none, h.notServing(name)
		}
		defer s.work.Done()
		return serve(part(s), ctx, request)
	}
}

func byTicket[Part any, Request, Reply message.Message](
	h *Host, ticket func(Request) *message.Ticket, part func(*server) Part, serve func(Part, context.Context, Request) (Reply, error),
) func(context.Context, id.Site, Request) (Reply, error) {
	return addressed(h, func(request Request) uint32 { return ticket(request).GetParticipant() }, part, serve)
}

func toCatalog[Request message.Message](Request) uint32 { return uint32(id.Catalog) }

func recipient(m *message.CommitMessage) uint32 {
	if members := m.GetPlan().GetMembers(); int(m.To) < len(members) {
		return members[m.To].Participant
	}
	return 0
}
