// Package routine reads and runs the bodies of triggers and stored procedures.
//
// It knows only what a body adds to SQL: blocks, variables, branches, loops, cursors and conditions. Every other
// statement, and every expression in the form of a SELECT, goes to a Host, with a parameter in place of each variable.
// So a statement in a body has the privileges, locks, retries and errors that it would have if a client sent it.
package routine
