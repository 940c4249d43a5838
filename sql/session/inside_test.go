package session_test

import (
	"crypto/rand"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql/session"
)

func reveal(c sqltest.Client) session.Inside {
	key := rand.Text()
	c.Exec("SET test_action = '" + key + "'")
	return session.Revealed(key)
}

func TestRetryKeepsWhatSetTransactionChose(t *testing.T) {
	t.Parallel()
	client := sqltest.Start(t, 1).Connect(1)
	inside := reveal(client)
	client.Exec("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
	levels, err := inside.FailOnce(t.Context())
	if err != nil || !slices.Equal(levels, []string{"read committed", "read committed", "serializable"}) {
		t.Errorf("the attempts and the next transaction have the levels %v, and the statement ended with %v", levels, err)
	}
}

// logLines passes on what a server logs.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestAPanicGivesAShortErrorAndLogsItsTrace(t *testing.T) {
	t.Parallel()
	log := make(logLines, 10)
	client := sqltest.StartWith(t, 1, sqltest.Options{Log: log}).ConnectTo(1, "")
	client.Exec("CREATE DATABASE d", "USE d", "CREATE PROCEDURE p() SET test_action = 'panic in the library'")
	for _, text := range []string{"SET test_action = 'panic'", "SET test_action = 'panic in the library'", "CALL p()"} {
		if got := client.Message(text); !strings.HasPrefix(got, "Error 1105 (HY000): internal error") || len(got) > 100 {
			t.Errorf("%s: %s", text, got)
		}
		var logged string
		for len(log) > 0 {
			logged += <-log
		}
		if !strings.Contains(logged, "export_test.go") {
			t.Errorf("%s: the log has no trace: %s", text, logged)
		}
		client.Want("SELECT 1", "1")
	}
}
