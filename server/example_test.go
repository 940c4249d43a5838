package server_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"log/slog"
	"os"

	_ "github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/server"
)

func Example() {
	if err := runSite(); err != nil {
		log.Fatal(err)
	}
	// Output: 1 up
}

func runSite() error {
	data, err := os.MkdirTemp("", "plenum")
	if err != nil {
		return err
	}
	defer os.RemoveAll(data)

	const anyPort = "127.0.0.1:0"
	site, err := server.Start(server.Config{ID: 1, Data: data, SQL: anyPort, Peer: anyPort, HTTP: anyPort, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	defer site.Close()
	if err := site.Ready(context.Background()); err != nil {
		return err
	}

	db, err := sql.Open("mysql", "root@tcp("+site.SQLAddress()+")/")
	if err != nil {
		return err
	}
	defer db.Close()
	var id, state string
	if err := db.QueryRow("SELECT id, state FROM plenum.sites").Scan(&id, &state); err != nil {
		return err
	}
	fmt.Println(id, state)
	return nil
}
