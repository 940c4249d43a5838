package syntax

import (
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// The actions of the clauses that the parser drops or confuses with others.
const (
	// ConvertAction is the ColumnAction of CONVERT TO CHARACTER SET, which has an AlterCollationSpec.
	ConvertAction = "convert"
	// EnforceAction is the ConstraintAction of ALTER CHECK. Its one constraint has the name and Enforced.
	EnforceAction = "enforce"
)

// hints are the clauses and options that say how to do the work or how to store rows, and change no result.
var hints = []string{
	"ALGORITHM", "AUTOEXTEND_SIZE", "AVG_ROW_LENGTH", "CHECKSUM", "COMPRESSION", "DELAY_KEY_WRITE", "KEY_BLOCK_SIZE", "LOCK",
	"MAX_ROWS", "MIN_ROWS", "PACK_KEYS", "ROW_FORMAT", "STATS_AUTO_RECALC", "STATS_PERSISTENT", "STATS_SAMPLE_PAGES",
}

// emptyClause is one of which the parser keeps nothing.
const emptyClause = "FORCE"

// An alteration is an ALTER TABLE written again, with one clause for each element of the parser's tree.
type alteration struct {
	clauses []string
	// amendments complete the tree's element at a position. A nil one removes it.
	amendments map[int]func(*sqlparser.DDL)
}

// readAlteration takes what follows ALTER TABLE, and returns the whole statement for the parser.
func readAlteration(r *reader) (a *alteration, text string, err error) {
	for r.advance(); r.accept("."); {
		r.advance()
	}
	head := r.lexer.text[:r.taken]
	a = &alteration{amendments: map[int]func(*sqlparser.DDL){}}
	for !r.done() {
		if err := a.readClause(r); err != nil {
			return nil, "", err
		}
		if r.accept(",") && r.done() {
			return nil, "", r.unexpected("another clause")
		}
	}
	if len(a.clauses) == 0 {
		a.addAmended(emptyClause, nil)
	}
	return a, head + " " + strings.Join(a.clauses, ", "), nil
}

func (a *alteration) add(clause string) { a.clauses = append(a.clauses, clause) }

func (a *alteration) addAmended(clause string, amend func(*sqlparser.DDL)) {
	a.amendments[len(a.clauses)] = amend
	a.add(clause)
}

func (a *alteration) readClause(r *reader) error {
	value := func() string {
		r.accept("=")
		text := r.advance().text
		if r.accept(".") {
			// MySQL drops a fraction.
			r.advance()
		}
		return text
	}
	r.accept("DEFAULT")
	switch {
	case slices.ContainsFunc(hints, r.token.is):
		if r.advance(); value() == "" {
			return r.unexpected("a value")
		}
	case r.accept("FORCE") || r.accept("WITH", "VALIDATION") || r.accept("WITHOUT", "VALIDATION"):
	case r.token.is("ENGINE") || r.token.is("ENGINE_ATTRIBUTE"):
		return sqlerror.Unsupported("changing the ENGINE or ENGINE_ATTRIBUTE of a table together with other clauses")
	case r.accept("ORDER", "BY"):
		return sqlerror.Unsupported("ALTER TABLE ... ORDER BY")
	case r.token.is("AUTO_INCREMENT") || r.token.is("COMMENT") || r.token.is("COLLATE"):
		a.add(r.advance().text + " = " + value())
	case r.accept("CHARSET") || r.accept("CHARACTER", "SET"):
		clause := "CHARACTER SET " + value()
		if r.accept("DEFAULT", "COLLATE") || r.accept("COLLATE") {
			clause += " COLLATE " + value()
		}
		a.add(clause)
	case r.accept("CONVERT", "TO", "CHARSET") || r.accept("CONVERT", "TO", "CHARACTER", "SET"):
		rest, err := r.restOfClause()
		a.addAmended("CHARACTER SET "+rest, func(clause *sqlparser.DDL) { clause.ColumnAction = ConvertAction })
		return err
	case r.accept("ALTER", "CHECK") || r.accept("ALTER", "CONSTRAINT"):
		return a.readEnforcement(r)
	case r.accept("ALTER", "INDEX"):
		// An invisible index is kept up, and only not used.
		if r.advance(); !r.accept("VISIBLE") {
			return r.expect("INVISIBLE")
		}
	case r.accept("ADD", "(") || r.accept("ADD", "COLUMN", "("):
		for more := true; more; more = r.accept(",") {
			definition, err := r.restOfClause()
			if err != nil {
				return err
			}
			a.add("ADD " + definition)
		}
		return r.expect(")")
	case r.accept("CHANGE"):
		// The parser takes no keyword for a name here.
		r.accept("COLUMN")
		name, err := r.name("a column's name")
		if err != nil {
			return err
		}
		rest, err := r.restOfClause()
		a.add("CHANGE " + QuoteName(name) + " " + rest)
		return err
	default:
		clause, err := r.restOfClause()
		a.add(clause)
		return err
	}
	return nil
}

func (a *alteration) readEnforcement(r *reader) error {
	name, err := r.name("a constraint's name")
	if err != nil {
		return err
	}
	check := &sqlparser.CheckConstraintDefinition{Enforced: !r.accept("NOT")}
	a.addAmended("DROP CHECK "+QuoteName(name), func(clause *sqlparser.DDL) {
		clause.ConstraintAction, clause.TableSpec.Constraints[0].Details = EnforceAction, check
	})
	return r.expect("ENFORCED")
}

// restOfClause takes tokens up to a comma or a closing parenthesis.
func (r *reader) restOfClause() (string, error) {
	start := r.token.start
	for ; !r.done() && !r.token.is(",") && !r.token.is(")"); r.skip() {
		if r.token.is("PARTITION") || r.token.is("PARTITIONING") {
			return "", sqlerror.Unsupported("changing the partitions of a table together with other clauses")
		}
	}
	if r.taken <= start {
		return "", r.unexpected("a clause")
	}
	return r.lexer.text[start:r.taken], nil
}

// amend completes the tree, and refuses the clauses of which the parser has kept nothing.
func (a *alteration) amend(tree *sqlparser.AlterTable) error {
	if len(tree.Statements) != len(a.clauses) {
		return sqlerror.Unsupported("this form of ALTER TABLE")
	}
	var kept []*sqlparser.DDL
	for position, c := range tree.Statements {
		if amend, amended := a.amendments[position]; amended && amend == nil {
			continue
		} else if amended {
			amend(c)
		}
		if c.Action == sqlparser.AlterStr && c.ColumnAction == "" && c.ConstraintAction == "" && c.IndexSpec == nil &&
			c.AutoIncSpec == nil && c.DefaultSpec == nil && c.AlterCollationSpec == nil && c.AlterCommentSpec == nil {
			return sqlerror.Unsupported("ALTER TABLE ... " + a.clauses[position])
		}
		kept = append(kept, c)
	}
	tree.Statements = kept
	return nil
}
