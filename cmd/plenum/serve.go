package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"

	"github.com/plenumdb/plenum/server"
)

// ballastBytes is added to the heap by which Go paces its collections. A site's rows and caches are outside that heap,
// which is so small that a busy site would collect ten times a second. The ballast is never touched, so it takes no memory.
const ballastBytes = 64 << 20

// serve runs a site until ctx ends or it is retired.
func serve(ctx context.Context, options startOptions) error {
	defer runtime.KeepAlive(make([]byte, ballastBytes))
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	site, err := server.Start(server.Config{
		ID:             options.id,
		Data:           options.data,
		SQL:            options.sql,
		Peer:           options.peer,
		HTTP:           options.http,
		Cluster:        options.members,
		Join:           options.join,
		Salvage:        options.salvage,
		AllowFaults:    options.allowFaults,
		RaftLogEntries: options.raftLogEntries,
		Security:       options.security.Security,
		Demo:           options.demo,
		Log:            log,
	})
	if err != nil {
		return err
	}
	if err := site.Ready(ctx); err != nil && ctx.Err() == nil {
		return errors.Join(err, site.Close())
	} else if err != nil {
		return site.Close()
	}
	log.Info("ready", "site", options.id, "sql", options.sql, "http", options.http, "data", options.data)
	switch err := site.Wait(ctx); {
	case errors.Is(err, server.ErrRetired):
		log.Info("retired", "site", options.id)
	case err != nil:
		return errors.Join(err, site.Close())
	case errors.Is(context.Cause(ctx), errOrphaned):
		return site.Close() // The others are going too.
	default:
		log.Info("shutting down")
	}
	return site.Shutdown(context.WithoutCancel(ctx))
}
