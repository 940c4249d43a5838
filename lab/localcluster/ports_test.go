package localcluster

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func reserve(t *testing.T) *Ports {
	t.Helper()
	ports, err := ReservePorts(3)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(ports.Release)
	return ports
}

func TestReservationsDoNotOverlap(t *testing.T) {
	taken := map[int]bool{}
	for range blockCount / 3 {
		base := reserve(t).Base
		if taken[base] {
			t.Fatalf("block %d was given out twice", base)
		}
		taken[base] = true
	}
}

func TestPortInUseIsNamedBeforeAnythingIsCreated(t *testing.T) {
	base := reserve(t).Base
	_, peer, _ := Addresses(base, 2)
	listener, err := net.Listen("tcp", peer)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()

	directory := filepath.Join(t.TempDir(), "cluster")
	_, err = New(Options{Directory: directory, Sites: 3, Port: base})
	if !errors.Is(err, ErrPortInUse) || !strings.Contains(err.Error(), peer) {
		t.Errorf("got %v, want an error that names %s", err, peer)
	}
	if _, err := os.Stat(directory); err == nil {
		t.Error("the directory was created")
	}
}
