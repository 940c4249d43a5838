package play

import "github.com/plenumdb/plenum/lab/differential/wire"

// Transcript is all that a client has seen of a case on one server.
type Transcript struct {
	// Crash tells of a panic, a hang or a lost connection, which has ended the case.
	Crash string `json:"crash,omitempty"`
	// Setup is the error with which the server has refused the fixture or a setting, and so the case.
	Setup *wire.Error `json:"setup,omitempty"`
	// Answers has one for each statement.
	Answers []Answer `json:"answers,omitempty"`
	// Contents holds every table after a case that writes.
	Contents map[string]wire.Result `json:"contents,omitempty"`
}

// Answer is a result with its warnings.
type Answer struct {
	wire.Result
	// Warnings holds the distinct levels and codes, such as "Warning 1292", in order. How often one repeats depends on
	// how often the plan evaluates its expression.
	Warnings []string `json:"warnings,omitempty"`
}
