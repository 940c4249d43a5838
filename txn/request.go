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

// A call sends one request to a site. It returns the grant in the reply, if there is one.
type call func(site id.Site, ticket *message.Ticket) (grant uint64, err error)

// ask makes a request of a participant. It fails with the participant's own failure, or with the transaction's.
func (tx *Tx) ask(ctx context.Context, participant id.Participant, kind exchange, send call) error {
	ticket, err := tx.depart(participant, kind)
	if err != nil {
		return err
	}
	var grant uint64
	err = tx.site.locator.Call(ctx, participant, func(site id.Site) error {
		return tx.traced(kind, site, func() (err error) {
			grant, err = send(site, ticket)
			return err
		})
	})
	return tx.arrive(ticket, grant, err)
}

// depart issues the ticket for a request, which must be followed by arrive.
func (tx *Tx) depart(participant id.Participant, kind exchange) (*message.Ticket, error) {
	if fault := tx.site.clockFault.Load(); fault != nil {
		return nil, fault
	}
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.failure != nil {
		return nil, tx.failure
	}
	grant := tx.grants[participant]
	if kind.joins {
		if tx.grants == nil {
			tx.grants = map[id.Participant]uint64{}
		}
		tx.grants[participant] = grant
	}
	tx.step++
	tx.underWay = append(tx.underWay, tx.step)
	return tx.order.stamp(&message.Ticket{
		Participant: uint32(participant), Txn: uint64(tx.id), Grant: grant, Step: tx.step,
		Work: tx.work + tx.written.Load(), Began: uint64(tx.began), LockTimeoutNanos: int64(tx.lockTimeout),
		Patron: uint64(tx.options.Patron),
	}), nil
}

func (tx *Tx) arrive(ticket *message.Ticket, grant uint64, err error) error {
	participant := id.Participant(ticket.Participant)
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.underWay = slices.DeleteFunc(tx.underWay, func(step uint64) bool { return step == ticket.Step })
	if err == nil && grant != 0 && tx.failure == nil {
		// Two first requests may have gone out together, and reached different tenures.
		if earlier := tx.grants[participant]; earlier != 0 && earlier != grant {
			tx.failure = fail(Retry, "%v no longer holds the transaction's locks", participant)
		}
		tx.grants[participant] = grant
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
	traces, home := tx.site.traces, tx.site.ID()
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

// granted tells whether a participant is known to hold locks of the transaction.
func (tx *Tx) granted(participant id.Participant) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return tx.grants[participant] != 0
}

// condemn makes the transaction the victim of a deadlock, if it is still in the request with the given step.
func (tx *Tx) condemn(step uint64, blocker id.Txn) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.failure != nil || !slices.Contains(tx.underWay, step) {
		return false
	}
	tx.failure = fail(Deadlock, "transaction %v waited for %v in a cycle, and had done the least", tx.id, blocker)
	return true
}

// release asks the participants to drop the transaction's branches, which also fails its waits. It tries once:
// a branch that is missed is found by the participant's sweep.
func (tx *Tx) release(inDoubt bool) {
	tx.mu.Lock()
	participants := slices.Collect(maps.Keys(tx.grants))
	tx.mu.Unlock()
	site := tx.site
	inParallel(participants, func(participant id.Participant) error {
		ticket := &message.Ticket{Participant: uint32(participant), Txn: uint64(tx.id)}
		return site.locator.Try(participant, func(at id.Site) error {
			return tx.traced(exchange{request: "unlock"}, at, func() error {
				_, err := transport.Release.Call(site.alive, site.node, at, &message.ReleaseRequest{Ticket: ticket, InDoubt: inDoubt})
				return err
			})
		})
	})
}

// dismiss notes that participants have ended their branches themselves.
func (tx *Tx) dismiss(participants ...id.Participant) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for _, participant := range participants {
		delete(tx.grants, participant)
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
