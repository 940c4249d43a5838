package main

import (
	"slices"
	"strings"
	"testing"
)

func TestParseResult(t *testing.T) {
	const output = `SQL statistics:
    queries performed:
        read:                            14000
    transactions:                        1000   (499.21 per sec.)
    queries:                             20000  (9984.20 per sec.)
    ignored errors:                      7      (3.49 per sec.)
    reconnects:                          0      (0.00 per sec.)

Latency (ms):
         max:                                   90.10
         95th percentile:                       41.85
`
	if got, err := parseResult(output); err != nil || got != (result{rate: 499.21, retries: 3.49, latency: 41.85, longest: 90.1}) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := parseResult("FATAL: no connection"); err == nil {
		t.Error("output without statistics was accepted")
	}
}

func TestMediansAndRatios(t *testing.T) {
	var r results
	for _, rate := range []float64{900, 100, 200} {
		r.add("w", "first", result{rate: rate, latency: rate / 100, longest: rate})
	}
	for _, rate := range []float64{400, 200} {
		r.add("w", "second", result{rate: rate, retries: 1, memory: int64(rate) << 20})
	}
	var text strings.Builder
	if err := r.print(&text); err != nil {
		t.Fatal(err)
	}
	_, body, _ := strings.Cut(text.String(), "\n")
	if want := "w first 200 100-900 2.00 900 0.0 0 1.00  w second 300 200-400 0.00 0 1.0 400 1.50"; !slices.Equal(strings.Fields(body), strings.Fields(want)) {
		t.Errorf("got:\n%s\nwant: %s", &text, want)
	}
}
