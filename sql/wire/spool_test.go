package wire

import (
	"strings"
	"testing"
)

// It must not run beside the tests that have cursors, and so is not parallel.
func TestAllCursorsShareOneBoundOnDisk(t *testing.T) {
	const room = 10
	spooled.Add(maxSpooled - room)
	defer spooled.Add(room - maxSpooled)
	var first, second spool
	if err := first.add(make(packets, room)); err != nil {
		t.Fatal(err)
	}
	if err := second.add(packets("x")); err == nil || !strings.Contains(err.Error(), "4 GiB") {
		t.Errorf("beyond the bound: got %v", err)
	}
	first.close()
	second.close()
	defer second.close()
	if err := second.add(make(packets, room)); err != nil {
		t.Errorf("once the others are closed: got %v", err)
	}
}
