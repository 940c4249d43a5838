// Package integration tests Plenum from the outside: every site is a process of the real binary, and every
// request comes from a real MySQL client.
//
// The tests build the binary themselves. These environment variables change what they do:
//
//	PLENUM_LONG_TESTS=1      add the slow tests, and cross every engine, protocol variant and crash point
//	PLENUM_TEST_BINARY=FILE  test that binary instead, for example one built with -race
//	PLENUM_DATASETS=DIR      also load DIR/chinook.sql, the Chinook sample database
//	PLENUM_SCREENSHOTS=DIR   save the pages that the browser's tests see, in light and dark
//
// A test that fails prints the end of each site's log. The benchmarks measure what the documentation reports:
//
//	go test -tags gms_pure_go -run '^$' -bench . -benchtime 20x ./integration
package integration
