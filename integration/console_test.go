package integration

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

var directly = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

// fetch makes a request, which is a POST if it has a body, with headers of the form "Name: value".
func fetch(t testing.TB, url, body string, headers ...string) (status int, text string) {
	t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	must(t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if request.Header.Set(name, value); name == "Host" {
			request.Host = value
		}
	}
	response, err := directly.Do(request)
	must(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	must(t, err)
	if policy := response.Header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") {
		t.Errorf("%s has the policy %q", url, policy)
	}
	return response.StatusCode, string(answer)
}

func TestConsoleRefusesOtherPagesAndHosts(t *testing.T) {
	t.Parallel()
	own := "http://" + sharedIdle(t).sites.Site(1).HTTP
	for _, each := range []struct {
		path, body string
		headers    []string
		want       int
	}{
		{"/", "", nil, http.StatusOK},
		{"/api/state", "", []string{"Origin: " + own, "Sec-Fetch-Site: same-origin"}, http.StatusOK},
		{"/api/state", "", []string{"Host: LOCALHOST:8000"}, http.StatusOK},
		{"/", "", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}, http.StatusOK},
		{"/", "", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: iframe"}, http.StatusForbidden},
		{"/", "", []string{"Host: foreign.example"}, http.StatusForbidden},
		{"/metrics", "", []string{"Host: foreign.example"}, http.StatusForbidden},
		{"/api/state", "", []string{"Host: 127.0.0.1.foreign.example"}, http.StatusForbidden},
		{"/api/state", "", []string{"Origin: http://foreign.example"}, http.StatusForbidden},
		{"/api/state", "", []string{"Origin: null"}, http.StatusForbidden},
		{"/api/state", "", []string{"Sec-Fetch-Site: same-site"}, http.StatusForbidden},
		{"/api/state", "", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}, http.StatusForbidden},
		{"/api/trace/x", "", nil, http.StatusBadRequest},
		{"/api/trace/99999999999", "", nil, http.StatusNotFound},
		{"/api/demo", `{"action":"cut","site":1,"other":2}`, []string{asJSON}, http.StatusNotFound},
	} {
		if status, text := fetch(t, own+each.path, each.body, each.headers...); status != each.want {
			t.Errorf("%s with %q: status %d, want %d: %.100s", each.path, each.headers, status, each.want, text)
		}
	}
}

const asJSON = "Content-Type: application/json"

func asAccount(user, password string) string {
	request := http.Request{Header: http.Header{}}
	request.SetBasicAuth(user, password)
	return "Authorization: " + request.Header.Get("Authorization")
}

func TestConsoleShowsOnlyWhatTheAccountMaySee(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	d := startDemo(t)
	root, waiter := d.client(1), d.client(1)
	waiter.ask("SELECT 1;")
	root.ask(`CREATE TABLE payroll (name VARCHAR(20) PRIMARY KEY, pay INT); INSERT INTO payroll VALUES ('Zelda', 1);
		CREATE USER teller IDENTIFIED BY 't'; GRANT SELECT, UPDATE ON bank.accounts TO teller;
		CREATE USER watcher IDENTIFIED BY 'w'; GRANT PROCESS ON *.* TO watcher;
		ALTER USER CURRENT_USER() IDENTIFIED BY 'r';
		BEGIN; UPDATE payroll SET pay = 2 WHERE name = 'Zelda';`)
	waiter.send("UPDATE payroll SET pay = 31337 WHERE name = 'Zelda';")

	stateAs := func(user, password string) (state string) {
		eventually(t, func() error {
			if _, state = fetch(t, d.console(2)+"api/state", "", asAccount(user, password)); !strings.Contains(state, `"blockers"`) {
				return fmt.Errorf("%s sees no wait in %s", user, state)
			}
			return nil
		})
		return state
	}
	wantMentions(t, stateAs("root", "r"), "Zelda", "pay = 31337", "bank.payroll", "bank.accounts", `"demo"`)
	wantMentions(t, stateAs("watcher", "w"), "Zelda", "pay = 31337")
	state := stateAs("teller", "t")
	wantMentions(t, state, "bank.accounts")
	if leak := regexp.MustCompile(`Zelda|pay = |payroll|"demo"`).FindString(state); leak != "" {
		t.Errorf("the teller sees %s in %s", leak, state)
	}

	const kill = `{"action":"kill","site":3}`
	for _, each := range []struct {
		path, body string
		headers    []string
		want       int
	}{
		{"api/state", "", nil, http.StatusUnauthorized},
		{"api/state", "", []string{asAccount("root", "wrong")}, http.StatusUnauthorized},
		{"api/trace/1", "", nil, http.StatusUnauthorized},
		{"api/demo", kill, []string{asJSON}, http.StatusUnauthorized},
		{"api/demo", kill, []string{asJSON, asAccount("watcher", "w")}, http.StatusForbidden},
		{"api/demo", kill, []string{asJSON, asAccount("root", "r"), "Origin: http://foreign.example"}, http.StatusForbidden},
		{"api/demo", kill, []string{"Content-Type: text/plain", asAccount("root", "r")}, http.StatusUnsupportedMediaType},
		{"api/demo", `{"action":`, []string{asJSON, asAccount("root", "r")}, http.StatusBadRequest},
		{"api/demo", `{"action":"cut","site":1,"other":9}`, []string{asJSON, asAccount("root", "r")}, http.StatusBadRequest},
		{"api/demo", `{"action":"kill","site":9}`, []string{asJSON, asAccount("root", "r")}, http.StatusConflict},
		{"api/demo", `{"action":"trace","protocol":"2pc'"}`, []string{asJSON, asAccount("root", "r")}, http.StatusConflict},
		{"api/demo", `{"action":"trace","protocol":"2pc"}`, []string{asJSON, asAccount("root", "r")}, http.StatusOK},
		// Had an earlier one been obeyed, this would find the site down already.
		{"api/demo", kill, []string{asJSON, asAccount("root", "r")}, http.StatusOK},
	} {
		if status, text := fetch(t, d.console(1)+each.path, each.body, each.headers...); status != each.want {
			t.Errorf("%s %s with %q: status %d, want %d: %.100s", each.path, each.body, each.headers, status, each.want, text)
		}
	}
	d.readUntil("Site 3 is down")
}
