// Package readlease holds the rules by which a follower of a Raft group may serve reads from its own copy.
//
// # The problem
//
// A serializable read needs a shared lock, and the locks of a group are at its leader. For most sites that makes every
// read a round trip, though they hold a copy of the rows. A read lease removes the round trip for data that is read far
// more often than it is written, and changes nothing about who waits for whom.
//
// # The idea
//
// A lease stands for a shared lock on a section of a fragment, such as one index. The site that has it, the
// leaseholder, reads its own copy, and notes which keys each transaction has read. Unlike a lock, a lease yields to
// every writer. Before a writer may lock keys in the section, the leader does one of two things:
//
//   - It invalidates those keys. The leaseholder takes ordinary locks for its transactions that have read them, and
//     answers. It then reads them at the leader, until it hears that the writer has ended and its own copy has applied
//     the log that far.
//   - It revokes the lease. The leaseholder takes ordinary locks for all that was read under it, and answers. If it does
//     not answer, the leader waits until the lease has expired.
//
// # Why it is safe
//
// Two things must hold of a key that a transaction has read under a lease.
//
// It has read the newest version. Writers that came before the lease have ended before it is granted, and the grant
// names an index of the log that includes them, which the copy must have applied. A later writer cannot lock before its
// invalidation is accepted, and from then on the key is not served until the copy has applied the writer's commit. An
// invalidation that arrives in the middle of a read makes the read void.
//
// And nobody changes the key while the transaction relies on it. A writer gets past the lease in one of three ways. If
// the leaseholder has answered, the transaction holds a real lock by then, or has failed. If the lease was returned,
// the same was done first. If it has expired, it has expired at the leaseholder too, which counts from before it asked
// while the leader counts from when it answered. A transaction whose lease has expired must lock its reads before it
// may commit, and the leader grants such a lock only if the lease is still there afterwards.
//
// No lease lasts beyond the leader's own lease on its leadership, and a leader that hands over revokes them first. So a
// new leader need not know of any.
//
// # The machines
//
// An Issuer is the leader's side and a Lease the leaseholder's. Neither does any I/O, reads a clock or is safe for
// concurrent use: package participant drives the one and package leaseholder the other. The tests drive both through
// every order of events in a small world.
package readlease

import "time"

// Instant is a reading of a site's monotonic clock. Those of different sites are never compared.
type Instant = time.Duration
