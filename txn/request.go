package txn

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// An exchange is a kind of request to a participant.
type exchange struct {
	// request and reply are its names in a trace.
	request, reply string
	// joins says that it makes the participant keep a branch.
	joins bool
}

var (
	locking    = exchange{"lock", "grant", true}
	reading    = exchange{"read", "rows", false}
	writing    = exchange{"write", "written", true}
	confirming = exchange{"confirm", "confirmed", false}
	// A transaction that wrote nothing confirms its locks as it gives them up.
	unlocking = exchange{"unlock", "confirmed", false}
)

// A call sends one request to a site. It returns the id of the branch in the reply, if there is one.
type call func(site id.Site, ticket *message.Ticket) (branch uint64, err error)

// ask makes a request of a participant. It fails with the participant's own failure, or with the transaction's.
func (tx *Tx) ask(ctx context.Context, participant id.Participant, kind exchange, send call) error {
	ticket, err := tx.depart(participant, kind)
	if err != nil {
		return err
	}
	var branch uint64
	err = tx.home.locator.Call(ctx, participant, func(site id.Site) error {
		return tx.traced(kind, site, func() (err error) {
			branch, err = send(site, ticket)
			return err
		})
	})
	return tx.arrive(ticket, branch, err)
}

// depart issues the ticket for a request, which must be followed by arrive.
func (tx *Tx) depart(participant id.Participant, kind exchange) (*message.Ticket, error) {
	if fault := tx.home.clockFault.Load(); fault != nil {
		return nil, fault
	}
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.failure != nil {
		return nil, tx.failure
	}
	branch := tx.branches[participant]
	if kind.joins {
		if tx.branches == nil {
			tx.branches = map[id.Participant]uint64{}
		}
		tx.branches[participant] = branch
	}
	tx.step++
	tx.underWay = append(tx.underWay, tx.step)
	return tx.order.stamp(&message.Ticket{
		Participant: uint32(participant), Txn: uint64(tx.id), Branch: branch, Step: tx.step,
		Work: tx.work + tx.written.Load(), Began: uint64(tx.began), LockTimeoutNanos: int64(tx.lockTimeout),
		Parent: uint64(tx.options.Parent),
	}), nil
}

func (tx *Tx) arrive(ticket *message.Ticket, branch uint64, err error) error {
	participant := id.Participant(ticket.Participant)
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.underWay = slices.DeleteFunc(tx.underWay, func(step uint64) bool { return step == ticket.Step })
	if err == nil && branch != 0 && tx.failure == nil {
		// Two first requests may have gone out together, and reached different epochs.
		if earlier := tx.branches[participant]; earlier != 0 && earlier != branch {
			tx.failure = Errorf(Retry, "%v no longer holds the transaction's locks", participant)
		}
		tx.branches[participant] = branch
		tx.work++
	}
	if tx.failure != nil {
		return tx.failure
	}
	return err
}

// traced sends a request, and records it and its reply if the transaction is traced.
func (tx *Tx) traced(kind exchange, site id.Site, send func() error) error {
	if !tx.options.Trace {
		return send()
	}
	traces, home := tx.home.traces, tx.home.ID()
	arrived := traces.Send(tx.id, kind.request, home)
	err := send()
	if err != nil {
		arrived(0)
		return err
	}
	if arrived(site); kind.reply != "" {
		traces.Send(tx.id, kind.reply, site)(home)
	}
	return nil
}

// hasBranchAt tells whether a participant is known to hold locks of the transaction.
func (tx *Tx) hasBranchAt(participant id.Participant) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return tx.branches[participant] != 0
}

// abortAsVictim makes the transaction the victim of a deadlock, if it is still in the request with the given step.
func (tx *Tx) abortAsVictim(step uint64, blocker id.Txn) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.failure != nil || !slices.Contains(tx.underWay, step) {
		return false
	}
	tx.failure = Errorf(Deadlock, "transaction %v waited for %v in a cycle, and had done the least", tx.id, blocker)
	return true
}

// release asks the participants to drop the transaction's branches, which also fails its waits. It tries once:
// a branch that is missed is found by the participant's sweep.
func (tx *Tx) release(inDoubt bool) {
	tx.mu.Lock()
	participants := slices.Collect(maps.Keys(tx.branches))
	tx.mu.Unlock()
	home := tx.home
	inParallel(participants, func(participant id.Participant) error {
		ticket := &message.Ticket{Participant: uint32(participant), Txn: uint64(tx.id)}
		return home.locator.Try(participant, func(at id.Site) error {
			return tx.traced(exchange{request: "unlock"}, at, func() error {
				_, err := transport.Release.Call(home.alive, home.node, at, &message.ReleaseRequest{Ticket: ticket, InDoubt: inDoubt})
				return err
			})
		})
	})
}

// forgetBranches notes that participants have ended their branches themselves.
func (tx *Tx) forgetBranches(participants ...id.Participant) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for _, participant := range participants {
		delete(tx.branches, participant)
	}
}

// inParallel does something for each item, and returns the errors in the same order.
func inParallel[Item any](items []Item, do func(Item) error) []error {
	errs := make([]error, len(items))
	var others sync.WaitGroup
	for i, item := range slices.Backward(items) {
		if i == 0 {
			errs[i] = do(item)
		} else {
			others.Go(func() { errs[i] = do(item) })
		}
	}
	others.Wait()
	return errs
}
