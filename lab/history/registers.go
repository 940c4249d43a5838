package history

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

// registerPatience bounds the search for one register, which is exponential at worst.
const registerPatience = 20 * time.Second

// register is the state of one key.
type register struct {
	written bool
	value   int
}

func (r register) String() string {
	if !r.written {
		return "nothing"
	}
	return fmt.Sprint(r.value)
}

// apply runs a transaction as one atomic step, and tells whether its reads fit.
func (r register) apply(t *Transaction, key int) (register, bool) {
	for i := range t.Ops {
		op := &t.Ops[i]
		if op.Kind == Write {
			r = register{true, op.Value}
		} else if op.Key <= key && key <= op.last() && !r.shownBy(op, key) {
			return r, false
		}
	}
	return r, true
}

func (r register) shownBy(op *Op, key int) bool {
	var values []int
	for _, row := range op.Rows {
		if row.Key == key {
			values = append(values, row.Values...)
		}
	}
	return !r.written && len(values) == 0 || r.written && slices.Equal(values, []int{r.value})
}

// checkRegisters has porcupine search for a linearization of each register. An unknown write that nobody read is
// left out, which is the same as placing it last.
func checkRegisters(h *History, writes *writeIndex, report *Report) {
	byKey := map[int][]porcupine.Operation{}
	for written := range writes.of {
		byKey[written.key] = nil
	}
	keys := slices.Sorted(maps.Keys(byKey))
	for i, effective := range writes.effective {
		t := &h.Transactions[i]
		if !effective || !readsHaveOrigin(h, writes, report, t) {
			continue
		}
		operation := porcupine.Operation{Input: t, Call: int64(t.Begin), Return: int64(t.End)}
		if t.Outcome == Unknown {
			operation.Return = math.MaxInt64
		}
		for _, op := range t.Ops {
			for n, _ := slices.BinarySearch(keys, op.Key); n < len(keys) && keys[n] <= op.last(); n++ {
				if known := byKey[keys[n]]; len(known) == 0 || known[len(known)-1].Input != operation.Input {
					byKey[keys[n]] = append(known, operation)
				}
			}
		}
	}
	for _, key := range keys {
		if len(byKey[key]) == 0 {
			continue
		}
		model := porcupine.Model{
			Init: func() any { return register{} },
			Step: func(state, input, _ any) (bool, any) {
				next, fits := state.(register).apply(input.(*Transaction), key)
				return fits, next
			},
		}
		switch result, info := porcupine.CheckOperationsVerbose(model, byKey[key], registerPatience); result {
		case porcupine.Illegal:
			explainRegister(report, key, byKey[key], info)
		case porcupine.Unknown:
			report.Undecided = fmt.Sprintf("the search for an order of the %d operations on key %d did not end within %v", len(byKey[key]), key, registerPatience)
			return
		}
	}
}

func readsHaveOrigin(h *History, writes *writeIndex, report *Report, t *Transaction) bool {
	for _, op := range t.Ops {
		for _, row := range op.Rows {
			for _, value := range row.Values {
				if !writes.checkOrigin(h, report, t, element{row.Key, value}) {
					return false
				}
			}
		}
	}
	return true
}

// explainRegister follows the longest legal order, and names the transaction that had to come next and cannot.
func explainRegister(report *Report, key int, operations []porcupine.Operation, info porcupine.LinearizationInfo) {
	var longest []int
	for _, partition := range info.PartialLinearizations() {
		for _, order := range partition {
			if len(order) > len(longest) || len(order) == len(longest) && slices.Compare(order, longest) < 0 {
				longest = order
			}
		}
	}
	var state register
	var involved []*Transaction
	placed := make([]bool, len(operations))
	for _, n := range longest {
		t := operations[n].Input.(*Transaction)
		placed[n] = true
		if state, _ = state.apply(t, key); t.Writes() {
			involved = append(involved, t)
		}
	}
	next := slices.Index(placed, false)
	for n := range operations {
		if !placed[n] && operations[n].Return < operations[next].Return {
			next = n
		}
	}
	stuck := operations[next].Input.(*Transaction)
	report.add(NotLinearizable, append(involved[max(0, len(involved)-2):], stuck),
		"no order of the %d operations on key %d agrees with both their results and their times\n"+
			"The longest that does has %d of them and leaves %s in the register. %s must come next, but read something else.",
		len(operations), key, len(longest), state, stuck.name())
}
