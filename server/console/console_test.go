package console

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
)

func TestOnlyScrapersMayUseAnyNameUnderTLS(t *testing.T) {
	isOwn := func(host string) bool { return host == "db.example" || host == "::1" }
	for _, each := range []struct {
		url, origin string
		served      bool
	}{
		{"https://DB.example:4201/api/state", "https://db.example:4201", true},
		{"https://db.example:4201/api/state", "http://db.example:4201", false},
		{"https://other.example/api/state", "", false},
		{"https://other.example/metrics", "", true},
		{"https://other.example/metrics", "https://db.example", false},
		{"http://other.example/metrics", "", false},
		{"http://[::1]:4201/", "", true},
	} {
		request := httptest.NewRequest(http.MethodGet, each.url, nil)
		request.Header.Set("Origin", each.origin)
		if reason := refusal(request, isOwn); (reason == "") != each.served {
			t.Errorf("%s from %q: the refusal is %q", each.url, each.origin, reason)
		}
	}
}

// plainAccount has no privilege.
type plainAccount string

func (a plainAccount) User() string                { return string(a) }
func (plainAccount) Process() bool                 { return false }
func (plainAccount) Administers() bool             { return false }
func (plainAccount) SeesTable(string, string) bool { return false }

func TestWaitsShowOwnStatementsWithoutSecretsAndWithinBounds(t *testing.T) {
	status := &message.Status{Transactions: []*message.TransactionStatus{
		{Txn: 1, User: "ann", Statement: "ALTER USER ann IDENTIFIED BY 'hunter2'"},
		{Txn: 2, User: "ann", Statement: "SELECT 'x" + strings.Repeat("é", longestText) + "'"},
		{Txn: 3, User: "bob", Statement: "SELECT 3"},
	}}
	for txn := range uint64(2 * mostItems) {
		status.Waits = append(status.Waits, &message.Wait{Txn: txn + 1, AgeNanos: int64(time.Hour) - int64(txn)})
	}
	status.Waits = append(status.Waits, &message.Wait{Txn: 3, AgeNanos: int64(passing) - 1})

	waits := waitsOf(catalog.Empty(), []*message.Status{status}, plainAccount("ann"))
	if waits.Total != 2*mostItems || len(waits.Items) != mostItems {
		t.Fatalf("%d of %d waits are listed", len(waits.Items), waits.Total)
	}
	if own := waits.Items[0].Statement; !strings.HasPrefix(own, "ALTER USER") || strings.Contains(own, "hunter2") {
		t.Errorf("a change of password is shown as %q", own)
	}
	if long := waits.Items[1].Statement; !strings.HasSuffix(long, "é…") || !utf8.ValidString(long) {
		t.Errorf("a long statement is shown as %q", long)
	}
	for _, other := range waits.Items[2:] {
		if other.Statement != "" || other.Key != "" {
			t.Fatalf("ann sees %+v", other)
		}
	}
}
