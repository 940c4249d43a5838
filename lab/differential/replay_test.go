//go:build gms_pure_go

package main

import (
	"strings"
	"testing"
)

// The list of known differences is that of the build without ICU, whose regular expressions answer otherwise.
func TestOnlyKnownDifferencesFromMySQL(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), []string{"replay", "--recordings", "testdata"}, &out); err != nil {
		t.Errorf("%v\n(differential is `go run -tags gms_pure_go ./lab/differential`.)\n%s", err, &out)
	}
}
