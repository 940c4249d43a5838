package txn_test

import (
	"errors"
	"testing"
	"time"

	dto "github.com/prometheus/client_model/go"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn"
)

// hotFragment returns a RAFT fragment that is led by site 1, and whose rows 1 and 2 hold 10.
func (w world) hotFragment() *catalog.Fragment {
	f := w.fragment(engines["raft"], 1, 2, 3)
	w.commit(1, func(tx *txn.Tx) error { return errors.Join(put(tx, f, 1, 10), put(tx, f, 2, 10)) })
	return f
}

func (w world) permittedReads(site id.Site) float64 {
	var sample dto.Metric
	w.must(w.Site(site).Metrics().LeasedReads.Write(&sample))
	return sample.GetCounter().GetValue()
}

// permittedReader returns a transaction that has read rows 1 and 2 under a permit, and has sent no message.
func (w world) permittedReader(home id.Site, f *catalog.Fragment) (reader *txn.Tx) {
	w.t.Helper()
	w.eventually(func() error {
		for range 100 {
			before := w.permittedReads(home)
			reader = w.begin(home)
			_, err := scan(w.ctx, reader, f, []*message.Span{{Start: key(f, 1), End: key(f, 3)}}, txn.Read{})
			if err == nil && w.permittedReads(home) > before {
				return nil
			}
			reader.Rollback()
		}
		return errors.New("the site has no permit")
	})
	return reader
}

func TestAWriterWaitsForThoseWhoReadUnderAPermit(t *testing.T) {
	w := newWorld(t)
	for _, home := range []id.Site{1, 2} {
		f := w.hotFragment()
		reader := w.permittedReader(home, f)
		w.commit(3, func(tx *txn.Tx) error { return put(tx, f, 7, 1) }) // What it has not read is free.

		written := inBackground(func() error {
			return attempt(w.ctx, w.Site(3), txn.Options{}, func(tx *txn.Tx) error { return add(w.ctx, tx, f, 2, 5) })
		})
		w.awaitWaits(1)
		value, err := get(w.ctx, reader, f, 2, txn.Shared)
		w.must(errors.Join(err, want(value, 10), reader.Commit(w.ctx), written()))

		value, err = get(w.ctx, w.permittedReader(home, f), f, 2, txn.Shared)
		w.must(errors.Join(err, want(value, 15)))
	}
}

func TestPermitsAllowNoWriteSkew(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	a, b := w.permittedReader(2, f), w.permittedReader(3, f)
	finish := func(tx *txn.Tx, row int) func() error {
		return inBackground(func() error {
			defer tx.Rollback()
			if err := add(w.ctx, tx, f, row, -20); err != nil {
				return err
			}
			return tx.Commit(w.ctx)
		})
	}
	first, second := finish(a, 1), finish(b, 2)
	one, other := first(), second()
	if (one == nil) == (other == nil) {
		t.Fatalf("exactly one must commit: %v, %v", one, other)
	}
	w.wantKind(errors.Join(one, other), txn.Deadlock)
	w.awaitTidy()
}

func TestASiteThatIsCutOffLosesItsPermitBeforeAnyoneWrites(t *testing.T) {
	t.Parallel()
	for name, cutOff := range map[string]id.Site{"a follower": 3, "the leader": 1} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			f := w.hotFragment()
			reader, updater := w.permittedReader(cutOff, f), w.permittedReader(cutOff, f)
			for _, other := range []id.Site{1, 2, 3} {
				if other != cutOff {
					w.must(w.Site(2).Faults.Cut(w.ctx, cutOff, other))
				}
			}
			w.commit(2, func(tx *txn.Tx) error { return add(w.ctx, tx, f, 1, 1) })

			if value, err := get(w.ctx, w.begin(cutOff), f, 1, txn.AtPresent); err == nil {
				t.Errorf("the site that is cut off has read %d", value)
			}
			w.must(w.Site(2).Faults.Heal(w.ctx))
			w.wantKind(reader.Commit(w.ctx), txn.Retry)
			if add(w.ctx, updater, f, 2, 1) == nil {
				w.wantKind(updater.Commit(w.ctx), txn.Retry)
			}
		})
	}
}

func TestAReaderOutlastsAPermitThatIsNoLongerUsed(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	reader := w.permittedReader(2, f)
	w.eventually(func() error {
		for _, held := range w.Site(1).Status.Survey(w.ctx, &message.StatusRequest{Locks: true})[0].Locks {
			if held.Txn == uint64(reader.ID()) {
				return nil
			}
		}
		return errors.New("the reader has no locks at the leader")
	})
	writer := w.begin(3)
	writer.BeginStatement("", time.Millisecond)
	w.wantKind(add(w.ctx, writer, f, 1, 1), txn.LockTimeout)
	w.must(reader.Commit(w.ctx))
}
