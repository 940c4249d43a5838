package syntax

// Locking is the strongest locking clause anywhere in a statement.
type Locking uint8

// The locking clauses, from the weakest.
const (
	NoLocking Locking = iota
	ForShare
	ForUpdate
)

// Waiting is what a locking clause does about a row that another transaction has locked.
type Waiting uint8

// The choices.
const (
	Wait Waiting = iota
	NoWait
	SkipLocked
)

// LockingClause is one FOR UPDATE, FOR SHARE or LOCK IN SHARE MODE.
type LockingClause struct {
	Locking Locking
	Waiting Waiting
	// Of has the names or aliases after OF, without their databases.
	Of []string
	// Nested holds for a clause in parentheses, such as a subquery's.
	Nested bool
}

// readLocking takes the clause that starts with the tokens FOR and mode, and leaves only its kind to the parser.
func (n *normalizer) readLocking(start int, mode token) (err error) {
	clause, plain := LockingClause{Locking: ForUpdate}, "FOR UPDATE"
	if mode.is("SHARE") {
		clause.Locking, plain = ForShare, "LOCK IN SHARE MODE"
	}
	r := reader{lexer: n.lexer, token: mode}
	r.advance()
	for more := r.accept("OF"); more; more = r.accept(",") {
		table, err := r.qualifiedName()
		if err != nil {
			return err
		}
		clause.Of = append(clause.Of, table.Name)
	}
	if r.accept("NOWAIT") {
		clause.Waiting = NoWait
	} else if r.accept("SKIP", "LOCKED") {
		clause.Waiting = SkipLocked
	}
	if r.token.is("FOR") {
		// The parser takes only one clause.
		plain = ""
	}
	for n.lexer.position < r.taken {
		n.lexer.next()
	}
	if plain != n.lexer.text[start:r.taken] {
		n.replace(start, r.taken, plain)
	}
	n.noteLocking(clause)
	return nil
}

func (n *normalizer) noteLocking(clause LockingClause) {
	s := n.statement
	clause.Nested = len(n.levels) > 1
	s.Locking, s.Waiting = max(s.Locking, clause.Locking), max(s.Waiting, clause.Waiting)
	s.LockingClauses = append(s.LockingClauses, clause)
}
