package schedule

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// The twins follow the definitions by brute force, and use no graph.

// randomSchedule ends every transaction, in the same way, wherever it appears.
func randomSchedule(random *rand.Rand) string {
	sites, transactions := 1+random.IntN(2), 2+random.IntN(3)
	// Schedules that are only quasi-serializable are rare, unless global transactions are short and local ones long.
	sparse := sites == 2 && random.IntN(2) == 0
	if sparse {
		transactions = 4
	}
	lines := make([][]string, sites)
	for transaction := 1; transaction <= transactions; transaction++ {
		end, only := "ccccccca"[random.IntN(8)], -1
		if transaction > 2 {
			only = random.IntN(sites)
		}
		for n := range lines {
			place, left := 0, 1+random.IntN(2)
			if sparse {
				left = (transaction + 1) / 2
			}
			for ; left >= 0 && (only < 0 || only == n); left-- {
				word := fmt.Sprintf("%c%d[%c]", "rw"[random.IntN(2)], transaction, "xyz"[random.IntN(3)])
				if left == 0 {
					word = fmt.Sprintf("%c%d", end, transaction)
				}
				place += random.IntN(len(lines[n])-place+1) / (1 + random.IntN(left+1))
				lines[n] = slices.Insert(lines[n], place, word)
				place++
			}
		}
	}
	var text strings.Builder
	for _, line := range lines {
		fmt.Fprintln(&text, strings.Join(line, " "))
	}
	return text.String()
}

func someOrder(n int, order []int, good func(order []int) bool) bool {
	for next := range n {
		if !slices.Contains(order, next) && someOrder(n, append(order, next), good) {
			return true
		}
	}
	return len(order) == n && good(order)
}

// rearranges tells whether swaps of operations that neither conflict nor share a transaction can make the chosen
// transactions run one after another in an order.
func rearranges(operations []operation, order []int, chosen func(int) bool) bool {
	for i, o := range operations {
		held := slices.ContainsFunc(operations[:i], func(p operation) bool { return p.transaction == o.transaction || p.conflictsWith(o) })
		early := chosen(o.transaction) && slices.ContainsFunc(operations, func(p operation) bool {
			return chosen(p.transaction) && slices.Index(order, p.transaction) < slices.Index(order, o.transaction)
		})
		if !held && !early {
			return rearranges(slices.Delete(slices.Clone(operations), i, i+1), order, chosen)
		}
	}
	return len(operations) == 0
}

func everyone(int) bool { return true }

func equivalent(s *Schedule, order []int, chosen func(int) bool, sites ...*site) bool {
	return !slices.ContainsFunc(sites, func(at *site) bool {
		kept := slices.DeleteFunc(slices.Clone(at.operations), func(o operation) bool { return s.siteWhere(o.transaction, abort) != nil })
		return !rearranges(kept, order, chosen)
	})
}

func naiveSerializable(s *Schedule, chosen func(int) bool, sites ...*site) bool {
	return someOrder(len(s.numbers), nil, func(order []int) bool { return equivalent(s, order, chosen, sites...) })
}

func naiveQuasiSerializable(s *Schedule) bool {
	presence := s.presence()
	return !slices.ContainsFunc(s.sites, func(at *site) bool { return !naiveSerializable(s, everyone, at) }) &&
		naiveSerializable(s, func(transaction int) bool { return presence[transaction] > 1 }, s.sites...)
}

// lockState is how far each site has got, and which transactions are past their lock point.
type lockState struct {
	done      [2]int
	shrinking [4]bool
}

// naiveTwoPhase tries every interleaving of the sites and the lock points. A growing transaction holds the locks of
// its past operations, a shrinking one those of its future ones, and at the lock point it holds both.
func naiveTwoPhase(s *Schedule, state lockState, tried map[lockState]bool) bool {
	if tried[state] {
		return false
	}
	tried[state] = true
	free := func(n int, wanted operation) bool {
		for position, o := range s.sites[n].operations {
			if state.shrinking[o.transaction] == (position >= state.done[n]) && o.conflictsWith(wanted) {
				return false
			}
		}
		return true
	}
	finished := true
	for n, at := range s.sites {
		if next := state; state.done[n] < len(at.operations) {
			finished = false
			if next.done[n]++; free(n, at.operations[state.done[n]]) && naiveTwoPhase(s, next, tried) {
				return true
			}
		}
	}
	for transaction := range s.numbers {
		next, granted := state, true
		for n, at := range s.sites {
			granted = granted && !slices.ContainsFunc(at.operations[state.done[n]:], func(o operation) bool { return o.transaction == transaction && !free(n, o) })
		}
		if next.shrinking[transaction] = true; granted && naiveTwoPhase(s, next, tried) {
			return true
		}
	}
	return finished
}

// naiveTimestamps runs the scheduler, with a greatest read and write timestamp for each item.
func naiveTimestamps(s *Schedule, thomas bool) bool {
	for _, at := range s.sites {
		reads, writes := map[string]int{}, map[string]int{}
		for _, o := range at.operations {
			switch stamp := s.numbers[o.transaction]; {
			case o.action == read && stamp < writes[o.item], o.action == write && (stamp < reads[o.item] || stamp < writes[o.item] && !thomas):
				return false
			case o.action == read:
				reads[o.item] = max(reads[o.item], stamp)
			case o.action == write:
				writes[o.item] = max(writes[o.item], stamp)
			}
		}
	}
	return true
}

// naiveRecovery runs each site with a stack of writers for each item.
func naiveRecovery(s *Schedule) (recoverable, cascadeless, strict bool) {
	recoverable, cascadeless, strict = true, true, true
	for _, at := range s.sites {
		writers, sources, committed := map[string][]int{}, map[int][]int{}, map[int]bool{}
		for _, o := range at.operations {
			dirty := func(writer int) bool { return writer != o.transaction && !committed[writer] }
			stack := writers[o.item]
			strict = strict && !slices.ContainsFunc(stack, dirty)
			switch {
			case o.action == write:
				writers[o.item] = append(stack, o.transaction)
			case o.action == read && len(stack) > 0 && dirty(stack[len(stack)-1]):
				cascadeless, sources[o.transaction] = false, append(sources[o.transaction], stack[len(stack)-1])
			case o.action == commit:
				recoverable, committed[o.transaction] = recoverable && !slices.ContainsFunc(sources[o.transaction], dirty), true
			case o.action == abort:
				for item := range writers {
					writers[item] = slices.DeleteFunc(writers[item], func(writer int) bool { return writer == o.transaction })
				}
			}
		}
	}
	return recoverable, cascadeless, strict
}

func TestAnalysisAgreesWithTheDefinitions(t *testing.T) {
	const schedules = 6000
	outcomes := map[string]int{}
	for seed := range uint64(schedules) {
		text := randomSchedule(rand.New(rand.NewPCG(seed, 0)))
		s := mustParse(t, text)
		a := s.Analyze()
		recoverable, cascadeless, strict := naiveRecovery(s)
		serializable, quasi, twoPhase := naiveSerializable(s, everyone, s.sites...), naiveQuasiSerializable(s), naiveTwoPhase(s, lockState{}, map[lockState]bool{})
		for property, answers := range map[string][2]bool{
			"serializable":            {a.cycle == nil, serializable},
			"explained by the order":  {a.cycle == nil && equivalent(s, a.order, everyone, s.sites...), serializable},
			"quasi-serializable":      {a.quasiSerializable.yes, quasi},
			"only quasi-serializable": {strings.Contains(a.conclusion(), "only quasi"), quasi && !serializable},
			"recoverable":             {a.recoverable.yes, recoverable},
			"cascadeless":             {a.cascadeless.yes, cascadeless},
			"strict":                  {a.strict.yes, strict},
			"two-phase":               {a.twoPhase.yes, twoPhase},
			"strict two-phase":        {a.strictTwoPhase.yes, a.strictTwoPhase.yes && twoPhase && strict && serializable},
			"timestamp ordered":       {a.timestamps.yes, naiveTimestamps(s, false)},
			"ordered with Thomas":     {a.thomas.yes, naiveTimestamps(s, true)},
		} {
			if answers[0] != answers[1] {
				t.Fatalf("seed %d: %s should be %v for\n%s\n%s", seed, property, answers[1], text, a)
			}
			outcomes[fmt.Sprint(property, ": ", answers[0])]++
		}
	}
	for outcome, count := range outcomes {
		if count > schedules-10 {
			t.Errorf("%d of %d schedules gave %q, which tests little", count, schedules, outcome)
		}
	}
}
