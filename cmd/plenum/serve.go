package main

import (
	"context"
	"errors"
	"log/slog"
	"os"

	"github.com/plenumdb/plenum/server"
)

// serve runs a site until ctx ends.
func serve(ctx context.Context, options startOptions) error {
	log := slog.New(slog.NewTextHandler(os.Stderr, nil))
	site, err := server.Start(server.Config{
		ID:             options.id,
		Data:           options.data,
		SQL:            options.sql,
		Peer:           options.peer,
		HTTP:           options.http,
		Cluster:        options.members,
		AllowFaults:    options.allowFaults,
		RaftLogEntries: options.raftLogEntries,
		Security:       options.security.Security,
		Demo:           options.demo,
		Log:            log,
	})
	if err != nil {
		return err
	}
	if err := site.Ready(ctx); err == nil {
		log.Info("ready", "site", options.id, "sql", options.sql, "http", options.http, "data", options.data)
		<-ctx.Done()
	} else if ctx.Err() == nil {
		return errors.Join(err, site.Close())
	}
	return site.Close()
}
