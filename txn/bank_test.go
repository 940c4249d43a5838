package txn_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

var faultRounds = flag.Int("rounds", 1, "how often TestMoneySurvivesFaults goes through its faults")

const (
	accountsPerFragment = 4
	tellersPerSite      = 2
	// Each teller counts its transfers in a row of its own, after the accounts.
	tallyRow = 100
)

var protocols = []txn.CommitSettings{
	{}, {Protocol: "3pc"}, {Protocol: "3pc", Termination: "majority"},
	{Protocol: "2pc"}, {Protocol: "2pc", Presume: "nothing"}, {Protocol: "2pc", Presume: "commit"},
	{Protocol: "2pc", Topology: "linear"}, {Protocol: "2pc", Topology: "tree", Presume: "commit"},
	{Protocol: "2pc", Topology: "distributed"},
}

// A bank moves money between accounts whose balances must always add up to 0.
type bank struct {
	world
	fragments []*catalog.Fragment
	branches  map[id.Site]*branch
	// acknowledged and unknown count transfers, by teller.
	acknowledged, unknown [4 * tellersPerSite]atomic.Int64
	audits                atomic.Int64
}

// A branch is the clients of one site.
type branch struct {
	cancel  context.CancelFunc
	clients sync.WaitGroup
}

func (b *bank) open(home id.Site, seed uint64) {
	ctx, cancel := context.WithCancel(b.Ctx)
	site, branch := b.Site(home), &branch{cancel: cancel}
	b.branches[home] = branch
	for i := range tellersPerSite {
		teller := int(home)*tellersPerSite + i
		random := rand.New(rand.NewPCG(seed, uint64(teller)))
		branch.clients.Go(func() {
			for ctx.Err() == nil {
				b.serve(ctx, site, teller, random)
			}
		})
	}
}

func (b *bank) close(homes ...id.Site) {
	for _, home := range homes {
		b.branches[home].cancel()
	}
	for _, home := range homes {
		b.branches[home].clients.Wait()
	}
}

func (b *bank) serve(ctx context.Context, site *cluster.Site, teller int, random *rand.Rand) {
	if random.IntN(4) == 0 {
		total, err := b.total(ctx, site, []txn.Access{txn.AsOfSnapshot, txn.AsOfSnapshot, txn.Shared}[random.IntN(3)])
		if err == nil && b.Site(site.ID()) == site {
			if b.audits.Add(1); total != 0 {
				b.T.Errorf("an audit at site %d found a total of %d", site.ID(), total)
			}
		}
		return
	}
	pick := func() *catalog.Fragment { return b.fragments[random.IntN(len(b.fragments))] }
	// Where there are timestamps, one transfer in five has been retried so often that it goes by locks.
	options := txn.Options{Commit: protocols[random.IntN(len(protocols))], Retries: random.IntN(5) / 4 * oftenRetried}
	err := txntest.Attempt(ctx, site, options, func(tx *txn.Tx) error {
		tx.BeginStatement("transfer", 200*time.Millisecond)
		amount := 1 + random.IntN(100)
		if _, err := txntest.Get(ctx, tx, pick(), random.IntN(accountsPerFragment), txn.Shared); err != nil {
			return err
		}
		from := pick()
		if err := txntest.Add(ctx, tx, from, random.IntN(accountsPerFragment), -amount); err != nil {
			return err
		}
		if err := txntest.Add(ctx, tx, pick(), random.IntN(accountsPerFragment), amount); err != nil {
			return err
		}
		return txntest.Add(ctx, tx, from, tallyRow+teller, 1)
	})
	switch {
	case b.Site(site.ID()) != site || txntest.KindOf(err) == txn.OutcomeUnknown:
		b.unknown[teller].Add(1)
	case err == nil:
		b.acknowledged[teller].Add(1)
	}
}

func (b *bank) read(ctx context.Context, site *cluster.Site, access txn.Access, visit func(txntest.Pair)) error {
	return txntest.Attempt(ctx, site, txn.Options{}, func(tx *txn.Tx) error {
		tx.BeginStatement("audit", 200*time.Millisecond)
		for _, f := range b.fragments {
			rows, err := txntest.Scan(ctx, tx, f, txntest.AllRows(f), txn.Read{Access: access})
			if err != nil {
				return err
			}
			for _, row := range rows {
				visit(row)
			}
		}
		return nil
	})
}

func (b *bank) total(ctx context.Context, site *cluster.Site, access txn.Access) (total int, err error) {
	err = b.read(ctx, site, access, func(p txntest.Pair) {
		if p.Row < tallyRow {
			total += p.Value
		}
	})
	return total, err
}

// check compares the books with what the tellers were told.
func (b *bank) check() error {
	total, tallies := 0, map[int]int64{}
	err := b.read(b.Ctx, b.Site(1), txn.Shared, func(p txntest.Pair) {
		if p.Row < tallyRow {
			total += p.Value
		} else {
			tallies[p.Row-tallyRow] += int64(p.Value)
		}
	})
	for teller := range b.acknowledged {
		least, unknown := b.acknowledged[teller].Load(), b.unknown[teller].Load()
		if tally := tallies[teller]; tally < least || tally > least+unknown {
			err = errors.Join(err, fmt.Errorf("teller %d has %d transfers, of %d acknowledged and %d unknown", teller, tally, least, unknown))
		}
	}
	return errors.Join(err, txntest.Want(total, 0))
}

// work waits for more transfers and audits.
func (b *bank) work(transfers, audits int64) {
	b.T.Helper()
	count := func() (sum int64) {
		for teller := range b.acknowledged {
			sum += b.acknowledged[teller].Load()
		}
		return sum
	}
	transfers, audits = transfers+count(), audits+b.audits.Load()
	b.Eventually(func() error { return txntest.Want(count() >= transfers && b.audits.Load() >= audits, true) })
}

func TestMoneySurvivesFaults(t *testing.T) {
	t.Parallel()
	for name, kinds := range map[string][]string{
		"raft": {"raft", "raft", "raft"}, "majority": {"majority", "majority", "majority"},
		"mixed":      {"raft", "rowa", "majority", "quorum", "primary copy", "primary, any", "central"},
		"timestamps": {"raft, timestamp", "rowa, multiversion", "majority, timestamp-thomas", "quorum, timestamp", "majority, multiversion"},
	} {
		t.Run(name, func(t *testing.T) {
			b := &bank{world: newWorld(t), branches: map[id.Site]*branch{}}
			for i, kind := range kinds {
				b.fragments = append(b.fragments, b.Fragment(placements[kind], id.Site(i%3+1), id.Site((i+1)%3+1), id.Site((i+2)%3+1)))
			}
			for round := range uint64(*faultRounds) {
				b.faultRound(round)
			}
			b.AwaitTidy()
			b.Must(b.check())

			t.Log("the check notices money from nowhere, and a transfer that nobody made")
			for _, row := range []int{0, tallyRow} {
				b.Commit(1, func(tx *txn.Tx) error { return txntest.Add(b.Ctx, tx, b.fragments[0], row, 1) })
				b.Must(txntest.Want(b.check() != nil, true))
				b.Commit(1, func(tx *txn.Tx) error { return txntest.Add(b.Ctx, tx, b.fragments[0], row, -1) })
			}
		})
	}
}

func (b *bank) faultRound(seed uint64) {
	all := []id.Site{1, 2, 3}
	for _, home := range all {
		b.open(home, seed)
	}
	defer b.close(all...)
	victim := all[seed%3]
	for _, sites := range [][]id.Site{{victim}, all} {
		b.work(100, 10)
		b.PowerOffDuring(func() { b.close(sites...) }, sites...)
		b.PowerOn(sites...)
		for _, home := range sites {
			b.open(home, seed+uint64(len(sites))<<32)
		}
	}
	b.work(100, 10)
	for _, other := range all {
		if other != victim {
			b.Must(b.Site(1).Faults.Cut(b.Ctx, victim, other))
		}
	}
	b.work(3, 0)
	b.Must(b.Site(1).Faults.Heal(b.Ctx))
	b.work(100, 10)
}
