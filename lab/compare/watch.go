package compare

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"time"
)

// probeKinds is the number of probes that can run at once: a reader and a writer on each side of a split.
const probeKinds = 4

// watch fills in what a site's clients can do during an outage. It returns when the outage is over and nothing that
// it left in doubt is so any more.
func (r *run) watch(ctx, outage context.Context, began time.Time, site int, view *View) error {
	kind := 0
	if site != 1 {
		kind = 2
	}
	var probes sync.WaitGroup
	var readErr, writeErr error
	probes.Go(func() { view.Reads, readErr = r.probe(outage, began, site, kind, 0) })
	probes.Go(func() { view.Writes, writeErr = r.probe(outage, began, site, kind+1, 1) })
	blocked, untilRepair, err := r.watchDoubts(ctx, outage, site)
	probes.Wait()
	view.BlockedSeconds, view.BlockedUntilRepair = blocked.Seconds(), untilRepair
	view.Leaderless = r.engine.Keyword == raftEngine && !view.Reads.GoesOn
	return errors.Join(readErr, writeErr, err)
}

// probe tries to add an amount to a row of every fragment, or with 0 to read one, until that commits.
func (r *run) probe(outage context.Context, began time.Time, site, kind, amount int) (Service, error) {
	changes := make([]change, r.Sites)
	for fragment := range changes {
		changes[fragment] = change{kind*r.Sites + fragment, amount}
	}
	for ; outage.Err() == nil; time.Sleep(pollPeriod) {
		t, err := r.newTeller(outage, site, probesTable)
		if err != nil {
			continue
		}
		result, err := t.transact(outage, changes...)
		if t.close(); err != nil {
			return Service{}, err
		}
		if result == committed {
			return Service{GoesOn: true, AfterSeconds: time.Since(began).Seconds()}, nil
		}
	}
	return Service{}, nil
}

// doubts follows the transactions that are seen in doubt during an outage.
type doubts struct {
	// since holds when each was first seen. One that goes out of sight with its leader may be back with the next.
	since   map[string]time.Time
	longest time.Duration
	// untilRepair holds if the last look of the outage showed one that had been there for most of it.
	untilRepair bool
}

// see takes in one look, and tells whether to look again.
func (d *doubts) see(seen []string, now time.Time, outage time.Duration, repaired bool) (again bool) {
	if !repaired {
		d.untilRepair = false
	}
	for _, transaction := range seen {
		first, known := d.since[transaction]
		switch {
		case known:
			d.longest, again = max(d.longest, now.Sub(first)), true
			d.untilRepair = d.untilRepair || !repaired && now.Sub(first) > outage/2
		case !repaired:
			d.since[transaction] = now
		}
	}
	return again || !repaired
}

func (r *run) watchDoubts(ctx, outage context.Context, site int) (longest time.Duration, untilRepair bool, _ error) {
	ctx, cancel := context.WithTimeout(ctx, r.Outage+patience)
	defer cancel()
	connection, err := r.pools[site].Conn(ctx)
	if err != nil {
		return 0, false, err
	}
	defer connection.Close()
	d := doubts{since: map[string]time.Time{}}
	for again := true; again; time.Sleep(2 * pollPeriod) {
		seen, err := inDoubt(ctx, connection)
		if err != nil {
			return 0, false, fmt.Errorf("waiting at site %d for the transactions in doubt to end: %w", site, err)
		}
		again = d.see(seen, time.Now(), r.Outage, outage.Err() != nil)
	}
	return d.longest, d.untilRepair, nil
}

func inDoubt(ctx context.Context, connection *sql.Conn) (transactions []string, _ error) {
	rows, err := connection.QueryContext(ctx, "SELECT DISTINCT `transaction` FROM plenum.in_doubt")
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var transaction string
		if err := rows.Scan(&transaction); err != nil {
			return nil, err
		}
		transactions = append(transactions, transaction)
	}
	return transactions, rows.Err()
}
