package txn

import (
	"errors"
	"fmt"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/locate"
)

// Kind says what an Error means for the transaction.
type Kind uint8

// After the first three kinds the transaction can only be rolled back.
const (
	// Deadlock: the transaction was chosen as the victim.
	Deadlock Kind = iota + 1
	// Retry: its locks or its snapshot were lost, it came too late for its timestamp, or a participant could not prepare.
	Retry
	// Unreachable: sites that it needs do not answer.
	Unreachable
	// OutcomeUnknown: it may have committed, and may yet.
	OutcomeUnknown
	// LockTimeout: a request waited too long.
	LockTimeout
	// SchemaChanged: the request was made under an old catalog, and can be made again under the new.
	SchemaChanged
	// SnapshotStale: the snapshot is older than the fragment's schema.
	SnapshotStale
	// TooLarge: the writes exceed MaxWriteBytes.
	TooLarge
	// Unsupported: the transaction's settings do not go with the fragment.
	Unsupported
	// Refused: for the reason in the text.
	Refused
)

// Error is every failure of this package, apart from the end of a context.
type Error struct {
	Kind Kind
	Text string
	// Fragment is the one that the request was for, or 0.
	Fragment id.Fragment
	// Sites are those that could not be reached.
	Sites []id.Site
	// Span holds the keys that the transaction came too late for, under timestamp ordering.
	Span *message.Span
}

func (e *Error) Error() string { return e.Text }

// Errorf returns an Error of a kind.
func Errorf(kind Kind, format string, args ...any) *Error {
	return &Error{Kind: kind, Text: fmt.Sprintf(format, args...)}
}

func (e *Error) endsTransaction() bool { return e.Kind <= Unreachable }

// SitesUnreachable says that sites cannot be reached, for the sake of a fragment or of 0.
func SitesUnreachable(sites []id.Site, fragment id.Fragment) *Error {
	return &Error{Kind: Unreachable, Text: id.DescribeSites(sites) + " cannot be reached", Fragment: fragment, Sites: sites}
}

// Unserved says why nobody serves a participant.
func Unserved(locator *locate.Locator, participant id.Participant, fragment id.Fragment) *Error {
	if down := locator.Down(participant); len(down) > 0 {
		return SitesUnreachable(down, fragment)
	}
	err := SitesUnreachable(locator.Sites(participant), fragment)
	if participant.IsGroup() {
		err.Text = fmt.Sprintf("%v on sites %s has no leader", participant, id.JoinSites(err.Sites))
	}
	return err
}

// Explain turns a participant's failure into an Error, and leaves other errors as they are.
func Explain(locator *locate.Locator, err error, participant id.Participant, fragment id.Fragment) error {
	failure, ok := errors.AsType[*message.Failure](err)
	if !ok {
		return err
	}
	kind := Retry
	switch failure.Cause {
	case message.Cause_UNREACHABLE:
		return Unserved(locator, participant, fragment)
	case message.Cause_LOCK_TIMEOUT:
		kind = LockTimeout
	case message.Cause_SCHEMA_CHANGED:
		kind = SchemaChanged
	case message.Cause_TOO_LATE:
		fragment = catalog.FragmentOf(failure.Span.Start)
	}
	return &Error{Kind: kind, Text: failure.Text, Fragment: fragment, Span: failure.Span}
}

func isKind(err error, kind Kind) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && failure.Kind == kind
}
