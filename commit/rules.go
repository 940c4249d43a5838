package commit

// A verdict is what a termination rule tells an elected coordinator to do.
type verdict uint8

const (
	block verdict = iota
	preCommit
	preAbort
	abortNow
)

// A survey is the states that an elected coordinator has collected, its own
// among them. None is decided: such a member replies with its decision, which
// ends the attempt under every rule.
type survey struct {
	plan     Plan
	reports  []Message
	complete bool // everyone has reported
	timedOut bool
}

func (s survey) verdict() verdict {
	switch s.plan.Termination {
	case Basic:
		return s.basic()
	case Majority:
		return s.majority()
	default:
		return s.enhanced()
	}
}

// basic trusts that whoever is silent is dead. A coordinator commits only when
// every live member is pre-committed, so if none of those is, nobody has
// committed; and if one is, nobody has aborted. Two sides of a partition both
// reason like this, and may disagree.
//
// Only members that never went down are evidence, as the others may have missed
// a whole attempt. After a total failure there are none. The last to fail may
// have decided alone, and waiting for everyone is sure to include it.
func (s survey) basic() verdict {
	survivors := s.count(func(report Message) bool { return !report.Restarted })
	if !s.complete && (!s.timedOut || survivors == 0) {
		return block
	}
	if s.count(func(report Message) bool {
		return report.State == PreCommitted && (!report.Restarted || survivors == 0)
	}) > 0 {
		return preCommit
	}
	return abortNow
}

// majority is Skeen's rule: move towards an outcome only with a majority that
// has not moved towards the other. A majority that holds both a pre-commit and a
// pre-abort may satisfy neither condition, and blocks.
func (s survey) majority() verdict {
	committing := s.count(func(report Message) bool { return report.State == PreCommitted })
	aborting := s.count(func(report Message) bool { return report.State == PreAborted })
	waiting := len(s.reports) - committing - aborting
	switch {
	case committing > 0 && s.plan.isMajority(committing+waiting):
		return preCommit
	case s.plan.isMajority(aborting + waiting):
		return preAbort
	case s.complete:
		// An even split of all members would block for ever, and proves that
		// neither outcome has had a majority.
		return preAbort
	default:
		return block
	}
}

// enhanced is the rule of E3PC: any majority follows the latest attempt that it
// has seen. If an attempt reached a majority, this one overlaps it, and every
// attempt since has gone the same way for the same reason.
func (s survey) enhanced() verdict {
	if !s.plan.isMajority(len(s.reports)) {
		return block
	}
	var latest Message
	for _, report := range s.reports {
		if report.LastAttempt > latest.LastAttempt {
			latest = report
		}
	}
	if latest.State == PreCommitted {
		return preCommit
	}
	return preAbort
}

// commitTimestamp returns the timestamp that all pre-commits share, since they
// all descend from the home's.
func (s survey) commitTimestamp() uint64 {
	var timestamp uint64
	for _, report := range s.reports {
		timestamp = max(timestamp, report.Timestamp)
	}
	return timestamp
}

func (s survey) count(matches func(Message) bool) int {
	count := 0
	for _, report := range s.reports {
		if matches(report) {
			count++
		}
	}
	return count
}
