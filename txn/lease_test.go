package txn_test

import (
	"errors"
	"testing"
	"time"

	dto "github.com/prometheus/client_model/go"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

// hotFragment returns a RAFT fragment that is led by site 1, and whose rows 1 and 2 hold 10.
func (w world) hotFragment() *catalog.Fragment {
	f := w.Fragment(txntest.Engines["raft"], 1, 2, 3)
	w.Commit(1, func(tx *txn.Tx) error { return errors.Join(txntest.Put(tx, f, 1, 10), txntest.Put(tx, f, 2, 10)) })
	return f
}

func (w world) leasedReads(site id.Site) float64 {
	var sample dto.Metric
	w.Must(w.Site(site).Metrics().LeasedReads.Write(&sample))
	return sample.GetCounter().GetValue()
}

// leasedReader returns a transaction that has read rows 1 and 2 under a lease, and has sent no message.
func (w world) leasedReader(home id.Site, f *catalog.Fragment) (reader *txn.Tx) {
	w.T.Helper()
	w.Eventually(func() error {
		for range 100 {
			before := w.leasedReads(home)
			reader = w.Begin(home)
			_, err := txntest.Scan(w.Ctx, reader, f, []*message.Span{{Start: txntest.Key(f, 1), End: txntest.Key(f, 3)}}, txn.Read{})
			if err == nil && w.leasedReads(home) > before {
				return nil
			}
			reader.Rollback()
		}
		return errors.New("the site has no lease")
	})
	return reader
}

func TestAWriterWaitsForThoseWhoReadUnderALease(t *testing.T) {
	w := newWorld(t)
	for _, home := range []id.Site{1, 2} {
		f := w.hotFragment()
		reader := w.leasedReader(home, f)
		w.Commit(3, func(tx *txn.Tx) error { return txntest.Put(tx, f, 7, 1) }) // What it has not read is free.

		written := txntest.InBackground(func() error {
			return txntest.Attempt(w.Ctx, w.Site(3), txn.Options{}, func(tx *txn.Tx) error { return txntest.Add(w.Ctx, tx, f, 2, 5) })
		})
		w.AwaitWaits(1)
		value, err := txntest.Get(w.Ctx, reader, f, 2, txn.Shared)
		w.Must(errors.Join(err, txntest.Want(value, 10), reader.Commit(w.Ctx), written()))

		value, err = txntest.Get(w.Ctx, w.leasedReader(home, f), f, 2, txn.Shared)
		w.Must(errors.Join(err, txntest.Want(value, 15)))
	}
}

func TestLeasesAllowNoWriteSkew(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	a, b := w.leasedReader(2, f), w.leasedReader(3, f)
	finish := func(tx *txn.Tx, row int) func() error {
		return txntest.InBackground(func() error {
			defer tx.Rollback()
			if err := txntest.Add(w.Ctx, tx, f, row, -20); err != nil {
				return err
			}
			return tx.Commit(w.Ctx)
		})
	}
	first, second := finish(a, 1), finish(b, 2)
	one, other := first(), second()
	if (one == nil) == (other == nil) {
		t.Fatalf("exactly one must commit: %v, %v", one, other)
	}
	w.WantKind(errors.Join(one, other), txn.Deadlock)
	w.AwaitTidy()
}

func TestASiteThatIsCutOffLosesItsLeaseBeforeAnyoneWrites(t *testing.T) {
	t.Parallel()
	for name, cutOff := range map[string]id.Site{"a follower": 3, "the leader": 1} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			f := w.hotFragment()
			reader, updater := w.leasedReader(cutOff, f), w.leasedReader(cutOff, f)
			for _, other := range []id.Site{1, 2, 3} {
				if other != cutOff {
					w.Must(w.Site(2).Faults.Cut(w.Ctx, cutOff, other))
				}
			}
			w.Commit(2, func(tx *txn.Tx) error { return txntest.Add(w.Ctx, tx, f, 1, 1) })

			if value, err := txntest.Get(w.Ctx, w.Begin(cutOff), f, 1, txn.AtPresent); err == nil {
				t.Errorf("the site that is cut off has read %d", value)
			}
			w.Must(w.Site(2).Faults.Heal(w.Ctx))
			w.WantKind(reader.Commit(w.Ctx), txn.Retry)
			if txntest.Add(w.Ctx, updater, f, 2, 1) == nil {
				w.WantKind(updater.Commit(w.Ctx), txn.Retry)
			}
		})
	}
}

func TestAReaderOutlastsALeaseThatIsNoLongerUsed(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	reader := w.leasedReader(2, f)
	w.Eventually(func() error {
		for _, held := range w.Site(1).Status.Survey(w.Ctx, &message.StatusRequest{Locks: true})[0].Locks {
			if held.Txn == uint64(reader.ID()) {
				return nil
			}
		}
		return errors.New("the reader has no locks at the leader")
	})
	writer := w.Begin(3)
	writer.BeginStatement("", time.Millisecond)
	w.WantKind(txntest.Add(w.Ctx, writer, f, 1, 1), txn.LockTimeout)
	w.Must(reader.Commit(w.Ctx))
}
