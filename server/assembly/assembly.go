// Package assembly puts a site together up to its SQL layer. Package server does that on a real machine, and
// tests and the simulator on imagined ones. It is not meant for programs outside this module.
package assembly

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
)

// Config describes a site and what it runs on.
type Config struct {
	Self id.Site
	// Peer is the address at which other sites reach this one, and SQLAddress that for clients.
	Peer, SQLAddress string
	// A new directory founds the Cluster, joins that of the site at the address Join, or with neither founds its own.
	Cluster map[id.Site]string
	Join    string
	// CheckPeers asks the sites of Cluster that run whether they accept this one, before a directory is made.
	CheckPeers bool
	// Salvage lets a site without peers start from what is left of a damaged log.
	Salvage bool

	Listener net.Listener
	Dial     transport.Dialer
	Clock    *clock.Clock
	Storage  storage.Options
	// RaftLog returns the log of a group. If it is nil, the catalog logs to a real file and the others to the store.
	RaftLog        func(*storage.Store, id.Participant) replication.LogStore
	RaftLogEntries uint64
	// KeepGroups keeps the Raft groups that no table uses.
	KeepGroups bool

	// Crash ends the process without any clean-up, and does not return. If it is nil, faults are refused, except that
	// LinkFaults allows cuts and delays.
	Crash      func()
	LinkFaults bool
}

// Instance is one run of a site.
type Instance struct {
	Site  *cluster.Site
	Node  *transport.Node
	Store *storage.Store

	catalogLog *replication.BoltLog
	parts      *parts
	// stopParts is nil until they have been started.
	stopParts func()
}

// Open starts a site, and does not wait for the others. If it refuses to, it has made no directory.
func Open(config Config) (_ *Instance, err error) {
	identity, fresh, err := identify(config)
	if err != nil {
		return nil, err
	}
	i := new(Instance)
	defer func() {
		if err != nil {
			_ = i.Close()
		}
	}()
	network := transport.Config{
		Self: identity.Site, Cluster: identity.Cluster, Disk: identity.Disk, Members: identity.Members,
		SQLAddress: config.SQLAddress, Clock: config.Clock, Dial: config.Dial,
	}
	if fresh && config.CheckPeers && !identity.Joined {
		if err := checkPeers(network); err != nil {
			return nil, err
		}
	}
	directory := disk{config, identity}
	if i.Store, err = directory.openStore(); err != nil {
		return nil, err
	}
	if config.RaftLog == nil {
		if i.catalogLog, err = directory.openCatalogLog(i.Store); err != nil {
			return nil, err
		}
		config.RaftLog = i.raftLog
	}
	network.Progress = i.Store.Progress()
	i.Node = transport.New(network)

	if i.parts, err = wire(config, identity, i.Node, i.Store); err != nil {
		return nil, err
	}
	i.Site = i.parts.site
	if i.stopParts, err = i.parts.start(); err != nil {
		return nil, err
	}
	i.Node.Serve(config.Listener)
	return i, nil
}

// checkPeers asks the other founders whether they accept the site, before it has a directory.
func checkPeers(network transport.Config) error {
	node := transport.New(network)
	defer node.Close()
	err := node.CheckPeers(context.Background())
	if err == nil || errors.Is(err, transport.ErrDismissed) {
		return err
	}
	return fmt.Errorf("--cluster %s is wrong: %w", transport.MemberList(network.Members), err)
}

func (i *Instance) raftLog(store *storage.Store, group id.Participant) replication.LogStore {
	if group == id.Catalog {
		return i.catalogLog
	}
	return replication.StoredLog(store, group)
}

// Ready returns once the site can serve. It fails when ctx ends, or if the cluster will not have the site.
func (i *Instance) Ready(ctx context.Context) error {
	select {
	case <-i.parts.entrance.Ready():
		return nil
	case <-i.Node.Membership().Done():
		return context.Cause(i.Node.Membership())
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// HandOver prepares the site to close at no cost to the clients of others: it gives the lead of its groups away, and
// lets the transactions that it takes part in finish while it turns new ones away. It gives up when ctx ends.
func (i *Instance) HandOver(ctx context.Context) {
	i.parts.groups.Leave(ctx)
	i.parts.participants.Drain(ctx)
}

// Close stops the site in good order. No transaction may be in use during or after it.
func (i *Instance) Close() (err error) {
	if i.stopParts != nil {
		i.stopParts()
	}
	if i.Node != nil {
		i.Node.Close() // Its handlers use the store.
	}
	if i.catalogLog != nil {
		err = i.catalogLog.Close()
	}
	if i.Store != nil {
		err = errors.Join(err, i.Store.Close())
	}
	return err
}
