package server_test

import (
	"database/sql"
	"errors"
	"log/slog"
	"testing"

	"go.uber.org/goleak"

	"github.com/plenumdb/plenum/server"
)

func TestAClosedSiteLeavesNoGoroutine(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	site, db := startSite(t)
	for _, statement := range []string{
		"CREATE DATABASE d", "CREATE TABLE d.a (id INT PRIMARY KEY)", "CREATE TABLE d.b (id INT PRIMARY KEY) ENGINE=ROWA",
		"BEGIN", "INSERT INTO d.a VALUES (1)", "INSERT INTO d.b VALUES (1)", "COMMIT",
		"BEGIN", "INSERT INTO d.a VALUES (2)", // This one is open when the site closes.
	} {
		if _, err := db.Exec(statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
	if err := errors.Join(site.Close(), site.Close()); err != nil {
		t.Fatal(err)
	}
	db.Close()
}

func startSite(t *testing.T) (*server.Site, *sql.DB) {
	const anyPort = "127.0.0.1:0"
	site, err := server.Start(server.Config{ID: 1, Data: t.TempDir(), SQL: anyPort, Peer: anyPort, HTTP: anyPort, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	db, err := sql.Open("mysql", "root@tcp("+site.SQLAddress()+")/")
	if err = errors.Join(err, site.Ready(t.Context())); err != nil {
		t.Fatal(err)
	}
	db.SetMaxOpenConns(1)
	return site, db
}
