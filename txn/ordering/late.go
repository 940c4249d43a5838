package ordering

import (
	"fmt"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

// Overwritten returns the refusal of an operation with the timestamp mine that has met a younger write.
func Overwritten(operation Operation, mine clock.Timestamp, written *message.Span, theirs clock.Timestamp) error {
	return tooLate(operation, mine, written, "it was written at timestamp %d", theirs)
}

// tooLate names the narrower of the operation's keys and those that it has met.
func tooLate(operation Operation, mine clock.Timestamp, met *message.Span, reason string, theirs clock.Timestamp) error {
	verb := "read"
	if operation.Writes {
		verb = "write"
	}
	failure := message.Fail(message.Cause_TOO_LATE, "the %s at timestamp %d comes too late: %s", verb, mine, fmt.Sprintf(reason, theirs))
	if failure.Span = operation.Span; operation.Span.Covers(met) && !operation.Span.IsPoint() {
		failure.Span = met
	}
	return failure
}
