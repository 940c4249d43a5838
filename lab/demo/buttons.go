package demo

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/plenumdb/plenum/server/console"
)

// buttons takes the commands that the sites pass on from their consoles. A site has checked who gave one, so only
// the sites know the secret that a request needs.
type buttons struct {
	listener net.Listener
	server   http.Server
	secret   string

	operator *operator
	clients  *bankClients
}

func listenForButtons() (*buttons, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	b := &buttons{listener: listener, secret: rand.Text()}
	b.server.Handler, b.server.ReadHeaderTimeout = b, 10*time.Second
	return b, nil
}

func (b *buttons) url() string {
	return (&url.URL{Scheme: "http", User: url.UserPassword("site", b.secret), Host: b.listener.Addr().String()}).String()
}

func (b *buttons) serve(operator *operator, clients *bankClients) {
	b.operator, b.clients = operator, clients
	go func() { _ = b.server.Serve(b.listener) }()
}

func (b *buttons) close() {
	b.server.Close()
	b.listener.Close()
	if b.clients != nil {
		b.clients.stopLoad()
	}
}

func (b *buttons) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var command console.Command
	if _, secret, _ := r.BasicAuth(); subtle.ConstantTimeCompare([]byte(secret), []byte(b.secret)) != 1 {
		http.Error(w, "only the demo's sites are heard here", http.StatusForbidden)
	} else if r.Method == http.MethodGet {
		_ = json.NewEncoder(w).Encode(b.state()) // It fails only if the site has left.
	} else if err := json.NewDecoder(r.Body).Decode(&command); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	} else if answer, err := b.press(r.Context(), command); err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
	} else {
		fmt.Fprint(w, answer)
	}
}

func (b *buttons) state() console.DemoState {
	state := console.DemoState{Loaded: b.clients.loaded()}
	for _, site := range b.operator.cluster.Sites() {
		state.Sites = append(state.Sites, console.DemoSite{ID: site.ID, Running: site.Running(), Console: consoleOf(site)})
	}
	return state
}

// press returns a sentence about what the page would not show by itself.
func (b *buttons) press(ctx context.Context, command console.Command) (string, error) {
	as := login{command.User, command.Password}
	switch command.Action {
	case "kill", "start":
		return "", b.operator.order(ctx, command.Action, strconv.Itoa(command.Site))
	case "load":
		return "", b.clients.startLoad(ctx, as)
	case "rest":
		b.clients.stopLoad()
		return "", nil
	case "trace":
		return "", b.clients.trace(ctx, as, command.Protocol)
	case "deadlock":
		return b.clients.deadlock(ctx, as)
	}
	return "", fmt.Errorf("there is no button %q", command.Action)
}
