// Package commit decides whether a transaction that wrote at several
// participants commits at all of them or at none.
//
// Each member of a transaction runs a [Machine]. A machine has no goroutine,
// clock or I/O: an event goes in, and a list of [Effect] values comes out for a
// driver to carry out. The tests are another driver, one that tries every order
// of events.
//
// # The problem
//
// A writer may abort on its own until it votes yes. The vote is a promise, kept
// on disk, to do as the others do; from then until it learns the outcome the
// writer is in doubt and holds its locks. The protocols differ in where the
// outcome comes into being, and so in whose failure leaves writers in doubt:
//
//   - In two-phase commit (twophase.go) it is one record on the coordinator's
//     disk. Writers that cannot reach that disk, or a peer who has heard from
//     it, must wait.
//   - In distributed two-phase commit and commit over Raft (unanimous.go) it is
//     the yes votes themselves, so anyone who can reach all writers can work it
//     out. If each writer is a Raft group, no one site's failure prevents that.
//   - In three-phase commit (threephase.go, termination.go, rules.go) it is a
//     majority of pre-commit or pre-abort records, so a majority can elect a new
//     coordinator and finish.
//
// The commit timestamp is the greatest of the writers' prepare timestamps. It
// travels with every message and record that leads to a commit.
//
// # Forgetting
//
// A writer without a record answers every question with "no". That is true if
// it never voted. It is also what the writer says after committing and
// forgetting, so an outcome is kept until no writer can be in doubt and no client
// is listening: until all have acknowledged it, or until [Machine.Settled].
//
// The package does not handle transactions with a single writer, which need no
// protocol, nor members that lie or lose their disks.
package commit
