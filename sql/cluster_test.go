package sql

import (
	"context"
	database "database/sql"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	driver "github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/internal/tools/testsite"
)

// A testCluster is some sites with their servers, and a database named d.
type testCluster struct {
	t       testing.TB
	servers []*Server
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// complaints fails a test whose server logs anything, as it does when it recovers from a panic.
type complaints struct{ t testing.TB }

func (c complaints) Write(line []byte) (int, error) {
	c.t.Errorf("%s", line)
	return len(line), nil
}

func startCluster(t testing.TB, sites int) *testCluster {
	c := &testCluster{t: t}
	for _, site := range testsite.Start(t, sites) {
		server := must(NewServer(site, must(net.Listen("tcp", "127.0.0.1:0")), slog.New(slog.NewTextHandler(complaints{t}, nil))))
		go server.Serve()
		t.Cleanup(server.Close)
		c.servers = append(c.servers, server)
	}
	c.connectTo(1, "").exec("CREATE DATABASE d")
	return c
}

func (c *testCluster) open(site int, user, path string) *database.DB {
	pool := must(database.Open("mysql", fmt.Sprintf("%s@tcp(%s)/%s", user, c.servers[site-1].listener.Addr(), path)))
	c.t.Cleanup(func() { _ = pool.Close() })
	return pool
}

// A client is one connection.
type client struct {
	t testing.TB
	*database.Conn
}

func (c *testCluster) connect(site int) client { return c.connectTo(site, "d") }

func (c *testCluster) connectTo(site int, path string) client {
	return client{c.t, must(c.open(site, rootUser, path).Conn(c.t.Context()))}
}

func (c client) exec(statements ...string) {
	c.t.Helper()
	for _, text := range statements {
		if _, err := c.ExecContext(c.t.Context(), text); err != nil {
			c.t.Fatalf("%.200s: %v", text, err)
		}
	}
}

// start runs a statement in the background, and delivers its answer.
func (c client) start(ctx context.Context, text string) <-chan string {
	done := make(chan string, 1)
	go func() { done <- c.answerWithin(ctx, text) }()
	return done
}

func (c client) answer(text string, arguments ...any) string {
	return c.answerWithin(c.t.Context(), text, arguments...)
}

// answerWithin returns a line for each row, sorted unless the statement orders them, or the count of changed rows,
// or the error's code. With arguments the statement is prepared.
func (c client) answerWithin(ctx context.Context, text string, arguments ...any) string {
	verb, _, _ := strings.Cut(strings.ToUpper(text), " ")
	if slices.Contains([]string{"INSERT", "UPDATE", "DELETE", "REPLACE"}, verb) {
		result, err := c.ExecContext(ctx, text, arguments...)
		if err != nil {
			return describeError(err)
		}
		if insertID := must(result.LastInsertId()); insertID != 0 {
			return fmt.Sprintf("%d changed, id %d", must(result.RowsAffected()), insertID)
		}
		return fmt.Sprintf("%d changed", must(result.RowsAffected()))
	}
	lines, err := readLines(c.QueryContext(ctx, text, arguments...))
	if err != nil {
		return describeError(err)
	}
	if verb != "SHOW" && verb != "EXPLAIN" && !strings.Contains(strings.ToUpper(text), "ORDER BY") {
		slices.Sort(lines)
	}
	return strings.Join(lines, "\n")
}

func readLines(rows *database.Rows, err error) (lines []string, _ error) {
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	values := make([]database.NullString, len(must(rows.Columns())))
	targets, words := make([]any, len(values)), make([]string, len(values))
	for i := range values {
		targets[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		for i, value := range values {
			if words[i] = value.String; !value.Valid {
				words[i] = "NULL"
			}
		}
		lines = append(lines, strings.Join(words, " | "))
	}
	return lines, rows.Err()
}

func describeError(err error) string {
	if refusal, ok := errors.AsType[*driver.MySQLError](err); ok {
		return fmt.Sprintf("error %d (%s)", refusal.Number, refusal.SQLState)
	}
	return err.Error()
}

func (c client) want(text, want string, arguments ...any) {
	c.t.Helper()
	if got := c.answer(text, arguments...); got != want {
		c.t.Fatalf("%s %v\n got: %s\nwant: %s", text, arguments, got, want)
	}
}

// await repeats a query until it has the wanted answer.
func (c client) await(text, want string) {
	c.t.Helper()
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if c.answer(text) == want {
			return
		}
	}
	c.want(text, want)
}
