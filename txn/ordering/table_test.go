package ordering

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/lock"
)

var patient = &message.Ticket{LockTimeoutNanos: int64(time.Minute)}

func newTable() *Table { return NewTable(0, func(*message.Ticket) {}) }

func owner(at clock.Timestamp) *Owner { return &Owner{Txn: id.Txn(at), Timestamp: at} }

func update(key string) Operation {
	return Operation{Span: message.Point([]byte(key)), Reads: true, Writes: true}
}

func TestWaitersGoOldestFirstWhateverTheirArrival(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, holder := newTable(), owner(1)
		if err := table.Admit(t.Context(), holder, update("x"), patient); err != nil {
			t.Fatal(err)
		}
		var served []clock.Timestamp
		for _, at := range []clock.Timestamp{5, 2, 4, 3} {
			go func() {
				o := owner(at)
				if err := table.Admit(t.Context(), o, update("x"), patient); err != nil {
					t.Error(err)
				}
				served = append(served, at)
				table.Release(o)
			}()
			synctest.Wait()
		}
		if waits := table.Waits(); len(waits) != 4 || !slices.Equal(waits[3].Blockers, []uint64{1, 4}) {
			t.Errorf("the waits are %v", waits)
		}
		table.Release(holder)
		if synctest.Wait(); !slices.IsSorted(served) || len(served) != 4 {
			t.Errorf("served in the order %v", served)
		}
	})
}

func TestAWaitThatFailsLeavesNoTrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, holder := newTable(), owner(1)
		err := table.Admit(t.Context(), holder, update("x"), patient)
		if late := table.Admit(t.Context(), owner(3), update("x"), patient); err != nil || !errors.Is(late, lock.ErrTimeout) {
			t.Fatal(err, late)
		}
		table.Release(holder)
		if err := table.Admit(t.Context(), owner(2), update("x"), patient); err != nil {
			t.Fatal(err)
		}
		time.AfterFunc(time.Second, table.Close)
		if err := table.Admit(t.Context(), owner(4), update("x"), patient); !errors.Is(err, lock.ErrReleased) {
			t.Fatal(err)
		}
	})
}

func TestALargeTransactionDoesNotMakeItselfLate(t *testing.T) {
	table, large := newTable(), owner(2)
	table.reads.limit = 100 * markBytes
	table.NoteRead(message.Point([]byte("younger")), 3)
	for i := range 1000 {
		if err := table.Admit(t.Context(), large, update(fmt.Sprint(i)), patient); err != nil {
			t.Fatal(err)
		}
	}
	for o, key := range map[*Owner]string{owner(1): "untouched", large: "younger"} {
		if err := table.Admit(t.Context(), o, update(key), patient); message.CauseOf(err) != message.Cause_TOO_LATE {
			t.Errorf("a write of %s at %d: %v", key, o.Timestamp, err)
		}
	}
}
