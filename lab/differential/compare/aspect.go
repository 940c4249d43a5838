package compare

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
)

// Aspects is a set of the ways in which two transcripts can differ.
type Aspects uint16

// The aspects, the gravest first.
const (
	// Crash is a panic, a hang or a lost connection.
	Crash Aspects = 1 << iota
	// Contents is other data in the tables afterwards.
	Contents
	// Accepted is success where MySQL gives an error.
	Accepted
	// Rows is other rows, in whatever order.
	Rows
	// Order is the right rows in another order, where the order is defined.
	Order
	// Affected is another count of affected rows.
	Affected
	// InsertID is another insert id.
	InsertID
	// Refused is an error where MySQL succeeds.
	Refused
	// Setup is an error for the fixture or a setting.
	Setup
	// Code is an error where MySQL gives one too, but with another code.
	Code
	// Spelling is the right number or time in other digits, such as 1.0 for 1.00.
	Spelling
	// Types is other types of the result's columns.
	Types
	// Names is other names of the result's columns.
	Names
	// Warnings is another set of warnings.
	Warnings

	// All holds every aspect.
	All Aspects = 1<<iota - 1
	// Silent holds the aspects in which a client gets or leaves wrong data, and is not told.
	Silent = Contents | Accepted | Rows | Order | Affected | InsertID
	// Failures holds the aspects in which a statement that should work fails.
	Failures = Crash | Refused | Setup
	// Details holds the aspects that leave the data and the success of a statement as they should be.
	Details = All &^ Silent &^ Failures
	// Ending holds the aspects after which the rest of a case cannot be compared.
	Ending = Failures | Accepted
)

var aspectNames = []string{
	"crash", "contents", "accepted", "rows", "order", "affected", "insert-id", "refused", "setup", "code", "spelling",
	"types", "names", "warnings",
}

// Gravest returns the gravest aspect of the set, or none if it is empty.
func (a Aspects) Gravest() Aspects { return a & -a }

// Each returns the aspects one by one, the gravest first.
func (a Aspects) Each() []Aspects {
	var each []Aspects
	for ; a != 0; a &^= a.Gravest() {
		each = append(each, a.Gravest())
	}
	return each
}

// String returns the names of the aspects, with commas between them.
func (a Aspects) String() string {
	var names []string
	for _, aspect := range a.Each() {
		names = append(names, aspectNames[bits.TrailingZeros16(uint16(aspect))])
	}
	return strings.Join(names, ",")
}

// MarshalText writes the set as String does.
func (a Aspects) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads what String writes, and also the names of the sets: all, silent, failures and details.
func (a *Aspects) UnmarshalText(text []byte) error {
	sets := map[string]Aspects{"all": All, "silent": Silent, "failures": Failures, "details": Details}
	*a = 0
	for name := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == ',' }) {
		switch i := slices.Index(aspectNames, name); {
		case i >= 0:
			*a |= 1 << i
		case sets[name] != 0:
			*a |= sets[name]
		default:
			return fmt.Errorf("%q is no aspect; there are %s, and the sets all, silent, failures and details", name, All)
		}
	}
	return nil
}
