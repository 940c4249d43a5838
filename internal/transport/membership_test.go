package transport

import (
	"context"
	"errors"
	"testing"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

func withDisk(disk string) func(*Config) { return func(c *Config) { c.Disk = disk } }

func awaitDismissal(t *testing.T, n *Node, retired bool) {
	t.Helper()
	await(t, "the site is dismissed", func() bool { return n.Membership().Err() != nil })
	if reason := context.Cause(n.Membership()); !errors.Is(reason, ErrDismissed) || errors.Is(reason, ErrRetired) != retired {
		t.Errorf("the reason is %v", reason)
	}
}

func TestAnotherVersionIsRefused(t *testing.T) {
	w := newNetwork(t, 2)
	w.start(2, func(c *Config) { c.protocol = Protocol + 1 })
	expectFailure(t, w.start(1).CheckPeers(t.Context()), message.Cause_FOREIGN, "site2 speaks version ")
	_, err := Visit(t.Context(), w.dial, "site2", new(message.Applicant))
	expectFailure(t, err, message.Cause_FOREIGN, "run the same plenum")
}

func TestAPeerIsAddedAndShutOut(t *testing.T) {
	w := newNetwork(t, 2)
	one := w.start(1, func(c *Config) { c.Members = map[id.Site]string{1: "site1"} })
	two := w.start(2)
	await(t, "a site that is not known yet is answered", func() bool {
		_, err := echo.Call(t.Context(), two, 1, new(message.Row))
		return err == nil
	})

	one.SetMembers(map[id.Site]Member{1: {Address: "site1"}, 2: {Address: "site2"}})
	_, err := echo.Call(t.Context(), one, 2, new(message.Row))
	must(t, err)

	// Site 2 has connections open from before.
	one.SetMembers(map[id.Site]Member{1: {Address: "site1"}, 2: {Address: "site2", ShutOut: true}})
	_, err = echo.Call(t.Context(), two, 1, new(message.Row))
	expectFailure(t, err, message.Cause_UNREACHABLE, "")
	awaitDismissal(t, two, true)
	if one.Up(2) || len(one.Sites()) != 1 || one.Membership().Err() != nil {
		t.Errorf("site 1 has the sites %v", one.Sites())
	}
}

func TestAnotherDiskIsDismissed(t *testing.T) {
	// A site that founded its cluster alone, and has lost its disk, calls nobody.
	for name, members := range map[string]map[id.Site]string{"that calls": {1: "site1", 2: "site2"}, "that is called": {2: "site2"}} {
		t.Run(name, func(t *testing.T) {
			w := newNetwork(t, 2)
			one := w.start(1)
			one.SetMembers(map[id.Site]Member{1: {Address: "site1"}, 2: {Address: "site2", Disk: "old"}})
			awaitDismissal(t, w.start(2, withDisk("new"), func(c *Config) { c.Members = members }), false)
			_, err := echo.Call(t.Context(), one, 2, new(message.Row))
			expectFailure(t, err, message.Cause_UNREACHABLE, "")
		})
	}
}

func TestAVisitorMayOnlyAskForAnIntroduction(t *testing.T) {
	w := newNetwork(t, 2)
	w.start(1)
	_, err := echo.Call(t.Context(), w.start(2, func(c *Config) { c.Cluster = "" }), 1, new(message.Row))
	if cause := message.CauseOf(err); cause != message.Cause_FOREIGN && cause != message.Cause_UNREACHABLE {
		t.Errorf("got %v", err)
	}
	_, err = Visit(t.Context(), w.dial, "site1", new(message.Applicant))
	expectFailure(t, err, message.Cause_INTERNAL, "does not know method 70")
}
