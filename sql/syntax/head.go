package syntax

import (
	"slices"
	"strings"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

var (
	unsupportedVerbs = []string{
		"BINLOG", "CACHE", "CHANGE", "CHECKSUM", "CLONE", "GET", "HANDLER", "HELP", "IMPORT", "INSTALL", "PURGE", "REPAIR",
		"RESET", "RESTART", "SHUTDOWN", "START", "STOP", "UNINSTALL", "XA",
	}
	unsupportedObjects = []string{"EVENT", "FUNCTION", "INSTANCE", "LOGFILE", "REFERENCE", "RESOURCE", "SERVER", "TABLESPACE"}
	supportedObjects   = []string{"DATABASE", "INDEX", "PROCEDURE", "ROLE", "SCHEMA", "TABLE", "TABLES", "TRIGGER", "USER", "VIEW"}
)

// refuseByKeywords gives 1235 to whole kinds of statement, many of which the parser would call syntax errors.
func refuseByKeywords(r reader) error {
	verb := r.advance()
	switch {
	case slices.ContainsFunc(unsupportedVerbs, verb.is):
		if verb.is("START") || r.token.is("TABLE") {
			verb.text += " " + r.token.text
		}
		return sqlerror.Unsupported(strings.ToUpper(verb.text))
	case verb.is("ALTER") && r.token.is("PROCEDURE"):
		return sqlerror.Unsupported("ALTER PROCEDURE; drop it and create it again")
	case verb.is("CREATE") || verb.is("DROP") || verb.is("ALTER") || verb.is("RENAME"):
		for r.skipDefiner(); !r.done() && !slices.ContainsFunc(supportedObjects, r.token.is); {
			if object := r.advance(); slices.ContainsFunc(unsupportedObjects, object.is) {
				return sqlerror.Unsupported(strings.ToUpper(verb.text + " " + object.text))
			}
		}
	}
	return nil
}

// rewriteHead says in other words the beginnings of statements that the parser lacks. It takes and returns a reader
// at the start of Normal.
func (s *Statement) rewriteHead(start *reader) *reader {
	var rewritten strings.Builder
	r, copied := *start, 0
	replace := func(with string, texts ...string) bool {
		from := r.token.start
		if !r.accept(texts...) {
			return false
		}
		rewritten.WriteString(s.Normal[copied:from] + with)
		copied = r.taken
		return true
	}
	switch {
	case replace("SELECT", "DO"):
		s.DiscardsRows = true
	case r.token.is("ALTER") && slices.ContainsFunc([]string{"ALGORITHM", "DEFINER", "SQL", "VIEW"}, r.peek().is):
		s.AltersView = replace("CREATE OR REPLACE", "ALTER")
		fallthrough
	case r.accept("CREATE"):
		if r.accept("OR", "REPLACE"); r.accept("ALGORITHM", "=") {
			r.advance()
		}
		// The current user is the default.
		if !replace(" ", "DEFINER", "=", "CURRENT_USER", "(", ")") && !replace(" ", "DEFINER", "=", "CURRENT_USER") {
			r.skipDefiner()
		}
		s.IfNotExists = (r.accept("TRIGGER") || r.accept("PROCEDURE")) && replace(" ", "IF", "NOT", "EXISTS")
	}
	if copied == 0 {
		return start
	}
	s.Normal = rewritten.String() + s.Normal[copied:]
	return newReader(s.Normal, start.lexer.ansiQuotes)
}
