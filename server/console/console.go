// Package console serves the page on which a site shows its cluster.
//
// The page is plain files that ask for the state once a second. The site keeps nothing between two requests: each
// brings its account, surveys the cluster anew, and carries totals from which the page works out rates.
package console

import (
	"context"
	"embed"
	"encoding/json"
	"io/fs"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/plenumdb/plenum/cluster"
)

//go:embed page
var files embed.FS

// Account is whoever looks at the console.
type Account interface {
	// User is the account as transactions name it.
	User() string
	// Process tells whether it may see the keys and statements of others.
	Process() bool
	// Administers tells whether it may inject faults.
	Administers() bool
	SeesTable(database, table string) bool
}

// Config holds what a console is built on.
type Config struct {
	Site *cluster.Site
	// Authenticate checks an account as a login does.
	Authenticate func(ctx context.Context, user, password string, from net.Addr, encrypted bool) (Account, error)
	// IsOwnHost tells whether a name or an IP address is one by which the site is known.
	IsOwnHost func(host string) bool
	// Demo is the URL of the demo that owns the site, or empty.
	Demo string
}

// Console serves "/" and "/metrics". It must be closed before its site.
type Console struct {
	config Config
	routes *http.ServeMux

	// open is held shared by each request.
	open   sync.RWMutex
	closed bool
}

// patience bounds a request, which may have to wait for a site that has just stopped answering.
const patience = 20 * time.Second

// New returns the console of a site.
func New(config Config) *Console {
	c := &Console{config: config, routes: http.NewServeMux()}
	page, _ := fs.Sub(files, "page") // The name is valid.
	c.routes.Handle("GET /", http.FileServerFS(page))
	c.routes.Handle("GET "+metricsPath, config.Site.Metrics().Handler(config.Site.Status.State))
	c.routes.Handle("GET /api/state", c.withAccount(c.tellState))
	c.routes.Handle("GET /api/trace/{transaction}", c.withAccount(c.tellTrace))
	c.routes.Handle("POST /api/demo", c.withAccount(c.obey))
	return c
}

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	protect(w.Header())
	if reason := refusal(r, c.config.IsOwnHost); reason != "" {
		http.Error(w, reason, http.StatusForbidden)
		return
	}
	c.open.RLock()
	defer c.open.RUnlock()
	if c.closed {
		http.Error(w, "the site is stopping", http.StatusServiceUnavailable)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	c.routes.ServeHTTP(w, r.WithContext(ctx))
}

// Close waits for the requests that are under way, and refuses later ones.
func (c *Console) Close() {
	c.open.Lock()
	defer c.open.Unlock()
	c.closed = true
}

func reply[Body state | []event](w http.ResponseWriter, body Body) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body) // It fails only if the browser has left.
}
