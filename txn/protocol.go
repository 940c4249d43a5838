package txn

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/participant"
)

// outcomeWait is how long a client waits for a commit protocol before it hears that the outcome is unknown.
const outcomeWait = 7 * time.Second

// leastMembers is the smallest number with which three-phase commit survives a failure.
const leastMembers = 3

// commitByProtocol hands the writers their shares and runs a commit protocol among them. If a copy that holds no
// locks does not answer, nothing has been decided, and the caller may try again without it.
func (tx *Tx) commitByProtocol(ctx context.Context, shares shares, d *detour) (again bool, err error) {
	writers, readers := shares.writers(), tx.readers(shares)
	settings := tx.options.Commit.plan(writers)
	tx.protocol = counted(settings.Protocol)

	// Where the protocol has no place for readers, they confirm beforehand.
	var early []id.Participant
	if !settings.AdmitsReaders() {
		early, readers = readers, nil
	}
	var ceiling uint64
	confirmed := make(chan error, 1)
	if len(early) == 0 {
		confirmed <- nil
	} else {
		go func() {
			var err error
			ceiling, err = tx.confirm(ctx, early, participant.ReadMargin+tx.patience())
			confirmed <- err
		}()
	}
	again, err = tx.stage(ctx, shares, d)
	if err = cmp.Or(err, <-confirmed); err != nil || again {
		return err == nil, err
	}

	plan := &message.CommitPlan{
		Txn: uint64(tx.id), Members: tx.members(settings.Protocol, writers, readers),
		Protocol: uint32(settings.Protocol), Presumption: uint32(settings.Presumption),
		Topology: uint32(settings.Topology), Termination: uint32(settings.Termination),
		Ceiling: ceiling, PatienceNanos: int64(tx.patience()), Trace: tx.options.Trace, Internal: tx.options.Internal,
	}
	answers, err := tx.home.coordinator.Commit(plan)
	if err != nil {
		return false, err
	}
	select {
	case answer := <-answers:
		if answer.Outcome != commit.Commit {
			return false, Errorf(Retry, "a participant could not prepare transaction %v", tx.id)
		}
		tx.forgetBranches(writers...)
		return false, nil
	case <-time.After(outcomeWait + 3*tx.patience()):
	case <-tx.home.alive.Done():
	}
	return false, tx.outcomeUnknown()
}

func (tx *Tx) stage(ctx context.Context, shares shares, d *detour) (again bool, _ error) {
	writers := shares.writers()
	errs := inParallel(writers, func(writer id.Participant) error {
		return tx.ask(ctx, writer, writing, func(site id.Site, ticket *message.Ticket) (uint64, error) {
			reply, err := transport.Stage.Call(ctx, tx.home.node, site, &message.WriteRequest{Ticket: ticket, Changes: shares[writer]})
			return reply.GetBranch(), err
		})
	})
	for i, err := range errs {
		if !tx.hasBranchAt(writers[i]) && d.avoids(writers[i], err) {
			again = true
		} else if err != nil {
			return false, tx.explainLoss(err, writers[i])
		}
	}
	return again, nil
}

// members lists who takes part in the protocol: the home's disk, then whoever shares its site and so its fate, then
// the others, and last the witnesses.
func (tx *Tx) members(protocol commit.Protocol, writers, readers []id.Participant) []*message.CommitMember {
	site := tx.home
	home := id.Disk(site.ID())
	voters := slices.DeleteFunc(slices.Concat(writers, readers), func(voter id.Participant) bool { return voter == home })
	near := func(voter id.Participant) bool { return site.locator.Guess(voter) == site.ID() }
	far := slices.DeleteFunc(slices.Clone(voters), near)
	voters = slices.DeleteFunc(voters, func(voter id.Participant) bool { return slices.Contains(far, voter) })
	all := slices.Concat([]id.Participant{home}, voters, far)
	if protocol == commit.ThreePhase {
		all = site.addWitnesses(all)
	}

	tx.mu.Lock()
	defer tx.mu.Unlock()
	members := make([]*message.CommitMember, len(all))
	for i, member := range all {
		role := commit.Witness
		if slices.Contains(writers, member) {
			role = commit.Writer
		} else if slices.Contains(readers, member) {
			role = commit.Reader
		}
		members[i] = &message.CommitMember{
			Participant: uint32(member), Role: uint32(role), Branch: tx.branches[member], Site: uint32(site.locator.Guess(member)),
		}
	}
	return members
}

// addWitnesses fills up the members of three-phase commit. A site that is down is better than none: it stops nothing
// now, and may be back when another fails.
func (h *Home) addWitnesses(members []id.Participant) []id.Participant {
	for _, up := range []bool{true, false} {
		for _, site := range h.catalog.ActiveSites() {
			if len(members) < leastMembers && h.node.Up(site) == up && !slices.Contains(members, id.Disk(site)) {
				members = append(members, id.Disk(site))
			}
		}
	}
	return members
}
