package console

import (
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

const metricsPath = "/metrics"

// policy lets the page load its own files and nothing else. Trusted types make the browser refuse any attempt to
// turn a string into markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

func protect(header http.Header) {
	header.Set("Content-Security-Policy", policy)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
}

// refusal says why a request is not served, or nothing. Another web page can make its visitor's browser send requests
// here: under the page's own origin, or under a name of the page's author that now resolves to this address.
func refusal(r *http.Request, isOwnHost func(string) bool) string {
	// Scrapers use whatever name their discovery gives, and under TLS a borrowed name gets a browser nowhere.
	scrape := r.TLS != nil && r.URL.Path == metricsPath
	if host := strings.ToLower((&url.URL{Host: r.Host}).Hostname()); !scrape && !isOwnHost(host) {
		return "the Host header does not name this site; use an address that it listens at, or a name in its certificate"
	}

	own := "http://" + r.Host
	if r.TLS != nil {
		own = "https://" + r.Host
	}
	origin, from := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	foreign := origin != "" && !strings.EqualFold(origin, own) || from != "" && from != "same-origin" && from != "none"
	followsLink := r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Dest") == "document"
	if foreign && !followsLink {
		return "requests from other web pages are refused"
	}
	return ""
}

// withAccount lets through requests that bring an account. One that brings none is root without a password. There
// is no cookie and no challenge, so a browser has no credentials to add to a request by itself.
func (c *Console) withAccount(serve func(http.ResponseWriter, *http.Request, Account)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		user, password := credentials(r)
		from, _ := netip.ParseAddrPort(r.RemoteAddr) // The server has written it.
		account, err := c.config.Authenticate(r.Context(), user, password, net.TCPAddrFromAddrPort(from), r.TLS != nil)
		switch refused, ok := errors.AsType[*mysql.SQLError](err); {
		case err == nil:
			serve(w, r, account)
		case !ok:
			http.Error(w, "the account cannot be checked: "+err.Error(), http.StatusServiceUnavailable)
		case refused.Num == sqlerror.Unreachable:
			http.Error(w, refused.Message, http.StatusServiceUnavailable)
		default:
			http.Error(w, refused.Message, http.StatusUnauthorized)
		}
	}
}

func credentials(r *http.Request) (user, password string) {
	if user, password, given := r.BasicAuth(); given {
		return user, password
	}
	return "root", ""
}
