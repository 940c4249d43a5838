// Package conformance has only tests. They play go-mysql-server's enginetest suites against Plenum, as a client over
// the MySQL protocol, and compare the answers by value.
//
// A sample runs always, and all of it under PLENUM_LONG_TESTS=1. To see the failures of one suite or script, listed
// or not:
//
//	go test ./sql/conformance -run TestSuites -only 'triggers/.*before insert'
//
// testdata/skips.txt lists the cases that do not pass. With -update, a whole run removes those that now do, and adds
// the others under a heading that fails the test until each has been given a reason. With -mysql PORT,
// TestSkipsAgainstMySQL checks those reasons on a real server, which it empties.
package conformance
