package sql

import (
	"flag"
	"testing"
)

func TestMain(m *testing.M) {
	// About half of these tests' time is spent waiting, so more can run at once than there are cores.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	m.Run()
}
