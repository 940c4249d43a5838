package console

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/plenumdb/plenum/internal/id"
)

// A site cannot start another, so all buttons but those for links go to the demo that owns the sites. It answers GET
// with a DemoState, and a POST of a Command with a sentence for the user.

// DemoState is what only the demo knows.
type DemoState struct {
	// Loaded holds while the sample load runs.
	Loaded bool       `json:"loaded"`
	Sites  []DemoSite `json:"sites"`
}

// DemoSite tells a site that is dead from one that is cut off, and where to go on when this one dies.
type DemoSite struct {
	ID      int    `json:"id"`
	Running bool   `json:"running"`
	Console string `json:"console"`
}

// Command is the press of a button.
type Command struct {
	Action string `json:"action"`
	// Site is what the action is about. With Other it names a link.
	Site  int `json:"site,omitempty"`
	Other int `json:"other,omitempty"`
	// Protocol is a value of plenum_commit.
	Protocol string `json:"protocol,omitempty"`
	// User and Password are those of whoever pressed it, and the demo's clients log in with them.
	User     string `json:"user"`
	Password string `json:"password"`
}

const longestCommand = 1 << 12

// demoClient has a transport of its own, which uses no proxy.
var demoClient = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

func (c *Console) askDemo(ctx context.Context, method string, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.config.Demo, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	return demoClient.Do(request)
}

// demoState returns nil outside a demo, and while the demo is still starting or already ending.
func (c *Console) demoState(ctx context.Context) (demo *DemoState) {
	if c.config.Demo == "" {
		return nil
	}
	response, err := c.askDemo(ctx, http.MethodGet, nil)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	if json.NewDecoder(response.Body).Decode(&demo) != nil {
		return nil
	}
	return demo
}

func (c *Console) obey(w http.ResponseWriter, r *http.Request, account Account) {
	var command Command
	switch {
	case c.config.Demo == "":
		http.Error(w, "only the sites of plenum demo take commands", http.StatusNotFound)
	case !account.Administers():
		http.Error(w, "only an administrator may give the demo commands", http.StatusForbidden)
	case r.Header.Get("Content-Type") != "application/json":
		// No form can send that type, not even in a browser that hides where a request comes from.
		http.Error(w, "a command has the type application/json", http.StatusUnsupportedMediaType)
	case json.NewDecoder(http.MaxBytesReader(w, r.Body, longestCommand)).Decode(&command) != nil:
		http.Error(w, "that is not a command", http.StatusBadRequest)
	case command.Action == "cut" || command.Action == "heal":
		c.setLink(w, r, command)
	default:
		command.User, command.Password = credentials(r)
		c.forward(w, r, command)
	}
}

func (c *Console) setLink(w http.ResponseWriter, r *http.Request, command Command) {
	exists := func(number int) bool {
		return slices.ContainsFunc(c.config.Site.Members.All(), func(site id.Site) bool { return int(site) == number })
	}
	if command.Site == command.Other || !exists(command.Site) || !exists(command.Other) {
		http.Error(w, fmt.Sprintf("there is no link between %d and %d", command.Site, command.Other), http.StatusBadRequest)
	} else if err := c.config.Site.Faults.SetLink(r.Context(), id.Site(command.Site), id.Site(command.Other), command.Action == "cut"); err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
	} else {
		w.WriteHeader(http.StatusNoContent)
	}
}

func (c *Console) forward(w http.ResponseWriter, r *http.Request, command Command) {
	body, _ := json.Marshal(command) // Strings and integers always can be.
	response, err := c.askDemo(r.Context(), http.MethodPost, body)
	if err != nil {
		http.Error(w, "the demo does not answer", http.StatusBadGateway)
		return
	}
	defer response.Body.Close()
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(response.StatusCode)
	_, _ = io.Copy(w, response.Body)
}
