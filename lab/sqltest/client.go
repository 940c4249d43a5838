package sqltest

import (
	"context"
	database "database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	driver "github.com/go-sql-driver/mysql"
)

// Client is one connection.
type Client struct {
	T testing.TB
	*database.Conn
}

// Exec runs statements that must succeed.
func (c Client) Exec(statements ...string) {
	c.T.Helper()
	for _, text := range statements {
		if _, err := c.ExecContext(c.T.Context(), text); err != nil {
			c.T.Fatalf("%.200s: %v", text, err)
		}
	}
}

// Start runs a statement in the background, and delivers its answer.
func (c Client) Start(ctx context.Context, text string) <-chan string {
	done := make(chan string, 1)
	go func() { done <- c.AnswerWithin(ctx, text) }()
	return done
}

// Answer is AnswerWithin for as long as the test lasts.
func (c Client) Answer(text string, arguments ...any) string {
	return c.AnswerWithin(c.T.Context(), text, arguments...)
}

// AnswerWithin returns a line for each row, sorted unless the statement orders them, or the count of changed rows,
// or the error's code. With arguments the statement is prepared.
func (c Client) AnswerWithin(ctx context.Context, text string, arguments ...any) string {
	verb, _, _ := strings.Cut(strings.ToUpper(text), " ")
	if slices.Contains([]string{"INSERT", "UPDATE", "DELETE", "REPLACE"}, verb) {
		result, err := c.ExecContext(ctx, text, arguments...)
		if err != nil {
			return DescribeError(err)
		}
		if insertID := Must(result.LastInsertId()); insertID != 0 {
			return fmt.Sprintf("%d changed, id %d", Must(result.RowsAffected()), insertID)
		}
		return fmt.Sprintf("%d changed", Must(result.RowsAffected()))
	}
	lines, err := ReadLines(c.QueryContext(ctx, text, arguments...))
	if err != nil {
		return DescribeError(err)
	}
	if verb != "SHOW" && verb != "EXPLAIN" && !strings.Contains(strings.ToUpper(text), "ORDER BY") {
		slices.Sort(lines)
	}
	return strings.Join(lines, "\n")
}

// ReadLines returns a line for each row of a result.
func ReadLines(rows *database.Rows, err error) (lines []string, _ error) {
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	values := make([]database.NullString, len(Must(rows.Columns())))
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

// DescribeError returns the code and SQLSTATE of a server's error, or the text of another.
func DescribeError(err error) string {
	if refusal, ok := errors.AsType[*driver.MySQLError](err); ok {
		return fmt.Sprintf("error %d (%s)", refusal.Number, refusal.SQLState)
	}
	return err.Error()
}

// Want ends the test unless a statement has the wanted answer.
func (c Client) Want(text, want string, arguments ...any) {
	c.T.Helper()
	if got := c.Answer(text, arguments...); got != want {
		c.T.Fatalf("%s %v\n got: %s\nwant: %s", text, arguments, got, want)
	}
}

// Await repeats a query until it has the wanted answer.
func (c Client) Await(text, want string) {
	c.T.Helper()
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if c.Answer(text) == want {
			return
		}
	}
	c.Want(text, want)
}

// WantError compares the start of the answer, so that the SQLSTATE may be left out.
func (c Client) WantError(want string, statements ...string) {
	c.T.Helper()
	for _, text := range statements {
		if got := c.Answer(text); !strings.HasPrefix(got, want) {
			c.T.Errorf("%s\n got: %s\nwant: %s", text, got, want)
		}
	}
}

// Message returns the text of a statement's error.
func (c Client) Message(text string) string {
	_, err := c.ExecContext(c.T.Context(), text)
	return fmt.Sprint(err)
}
