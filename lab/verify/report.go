package verify

import (
	"errors"
	"fmt"
	"strings"
)

// judge prints the verdict. Trouble is what went wrong outside the history.
func (r *run) judge(trouble error) error {
	verdict, err := r.workload.Verdict()
	if err != nil {
		return err
	}
	r.printf("Transactions:  %v", verdict.Counts)
	if len(r.plan.faults) > 0 {
		r.printf("Faults:        %s", r.nemesis.summary())
	}
	for _, surprise := range verdict.Surprises {
		r.printf("Other error:   %d times, such as: %s", surprise.Count, surprise.Example)
	}
	if len(verdict.Anomalies) > 0 {
		r.printf("\n%s", verdict.Explain())
	}
	if trouble != nil {
		r.printf("\n%v", trouble)
	}
	switch {
	case len(verdict.Anomalies) > 0:
		r.printf("\nFAIL: the history has anomalies.")
		return ErrFailed
	case trouble != nil && r.nemesis == nil:
		return errors.New("a server stopped answering, so the history is incomplete")
	case trouble != nil:
		r.printf("\nFAIL: the database did not return to normal, although the history shows no anomaly.")
		return ErrFailed
	case verdict.Err() != nil:
		return verdict.Err()
	case len(r.plan.faults) > 0 && len(r.nemesis.injected) == 0:
		return errors.New("the run ended before any fault took effect; give a longer --duration, or --faults none")
	}
	r.printf("\nPASS: %s.", r.plan.workload.Promise())
	return nil
}

func (n *nemesis) summary() string {
	var parts []string
	for _, name := range FaultNames() {
		if count := n.injected[name]; count > 0 {
			parts = append(parts, fmt.Sprintf("%s %d", name, count))
		}
	}
	if parts == nil {
		return "none"
	}
	return strings.Join(parts, ", ")
}
