// Package message holds what sites send to each other and what they log, as protocol buffers.
//
// Field numbers are part of the storage format and of the protocol between sites: add fields, and never reuse one.
package message

//go:generate sh -c "protoc --go_out=paths=source_relative:. --go-vtproto_out=paths=source_relative,features=marshal+unmarshal_unsafe+size:. *.proto"

import (
	"errors"
	"fmt"
)

// Message is implemented by a pointer to every type of this package.
type Message interface {
	MarshalVT() ([]byte, error)
	// UnmarshalVTUnsafe keeps references into data, which must not change afterwards.
	UnmarshalVTUnsafe(data []byte) error
}

// Encode serializes m.
func Encode(m Message) []byte {
	data, err := m.MarshalVT()
	if err != nil {
		panic(err) // Only a message with a required field can fail, and there is none.
	}
	return data
}

// Fail returns a failure with the given cause.
func Fail(cause Cause, format string, args ...any) *Failure {
	return &Failure{Cause: cause, Text: fmt.Sprintf(format, args...)}
}

func (f *Failure) Error() string { return f.Text }

func (r *Refusal) Error() string { return r.Text }

// CauseOf returns the cause of a failure, and Cause_INTERNAL for any other error.
func CauseOf(err error) Cause {
	failure, _ := errors.AsType[*Failure](err)
	return failure.GetCause()
}
