package syntax

import (
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
)

// Grant is GRANT or REVOKE, of privileges or of roles.
type Grant struct {
	aboutAccounts
	Revokes bool
	// Privileges are in upper case. WITH GRANT OPTION is among them.
	Privileges []string
	// Scope has no Database if it is in the current one, which InCurrent says.
	Scope     catalog.Scope
	InCurrent bool
	// Everything stands for REVOKE ALL PRIVILEGES, GRANT OPTION.
	Everything bool

	Roles []Account
	Admin bool

	Accounts                []Account
	IfExists, IgnoreUnknown bool
}

func (r *clauseReader) grant(revokes bool) *Grant {
	g, preposition := &Grant{Revokes: revokes}, "TO"
	if revokes {
		g.IfExists, preposition = r.accept("IF", "EXISTS"), "FROM"
	}
	ahead := r.reader
	for !ahead.done() && !ahead.token.is("ON") && !ahead.token.is(preposition) {
		ahead.skip()
	}
	switch {
	case r.accept("PROXY", "ON"):
		r.refuse("proxy users")
	case ahead.token.is("ON"):
		g.Privileges = listOf(r, r.privilege)
		r.need("ON")
		r.scope(g)
	case revokes && r.accept("ALL"):
		r.accept("PRIVILEGES")
		r.need(",", "GRANT", "OPTION")
		g.Everything = true
	default:
		g.Roles = r.accounts()
	}
	r.need(preposition)
	switch g.Accounts = r.accounts(); {
	case revokes:
		g.IgnoreUnknown = r.accept("IGNORE", "UNKNOWN", "USER")
	case g.Roles != nil:
		g.Admin = r.accept("WITH", "ADMIN", "OPTION")
	case r.accept("WITH", "GRANT", "OPTION"):
		g.Privileges = append(g.Privileges, "GRANT OPTION")
	}
	return g
}

func (r *clauseReader) privilege() string {
	var words []string
	for r.token.kind == word && !r.token.is("ON") {
		words = append(words, strings.ToUpper(r.advance().text))
	}
	if words == nil {
		r.lack("a privilege")
	} else if r.token.is("(") {
		r.refuse("privileges on columns; grant them on a view")
	}
	return strings.Join(words, " ")
}

func (r *clauseReader) scope(g *Grant) {
	if !r.peek().is(".") {
		if r.accept("FUNCTION") {
			r.refuse("stored functions")
		}
		g.Scope.Procedure = !r.accept("TABLE") && r.accept("PROCEDURE")
	}
	if !r.accept("*", ".", "*") {
		if g.InCurrent = !r.peek().is("."); !g.InCurrent {
			g.Scope.Database = strings.ToLower(r.identifier("a database"))
			r.need(".")
		}
		if !r.accept("*") {
			g.Scope.Name = strings.ToLower(r.identifier("a table"))
		}
	}
	if g.Scope.Procedure && g.Scope.Name == "" {
		r.lack("one procedure")
	}
}
