package syntax

import (
	"math"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Bounds on the depth of a statement's tree, which is walked by recursion.
const (
	maxNesting = 200
	// maxChain bounds the tokens along one path: those of a list's element, and of the deepest group within it.
	maxChain         = 20_000
	maxSetOperations = 2000
)

var errTooDeep = sqlerror.New(sqlerror.StackOverrun,
	"The statement is too deep: the limits are %d nested parentheses or blocks, %d tokens in one expression and %d set operations",
	maxNesting, maxChain, maxSetOperations)

// A normalizer passes once over a statement. It copies the text only if something has to change.
type normalizer struct {
	statement *Statement
	lexer     lexer
	rewritten strings.Builder
	copied    int

	// levels has an element for the statement and for each open parenthesis.
	levels        []level
	setOperations int
	// sets holds for a statement that starts with SET.
	sets bool
	// sinceNames counts the tokens since SET NAMES, and is negative before it.
	sinceNames int
	// The words between namesFrom and namesUntil are names of columns.
	namesFrom, namesUntil int
}

type level struct {
	// tokens and inner, the depth of the deepest closed group, are counted since the last comma.
	tokens, inner int
	// deepest is the depth of the deepest finished element.
	deepest int
	// quantifies holds while the subquery of an ANY or ALL is open.
	quantifies bool
}

// normalize sets the statement's Text, Normal, Parameters and Locking from the first statement in text, and returns
// what follows it.
func normalize(statement *Statement, text string, ansiQuotes bool) (rest string, err error) {
	n := normalizer{statement: statement, lexer: lexer{text: text, ansiQuotes: ansiQuotes}, levels: make([]level, 1, 8), sinceNames: math.MinInt}
	bodyStart, bodyEnd, err := findBody(*newReader(text, ansiQuotes))
	if err != nil {
		return "", err
	}
	if bodyEnd > 0 {
		statement.Body = withoutMarkers(text, bodyStart, bodyEnd, ansiQuotes)
	}
	var previous, current token
	for {
		if current = n.lexer.next(); current.kind == endOfText || current.is(";") && current.start >= bodyEnd {
			break
		}
		if statement.Body != "" && current.start >= bodyStart {
			// The parser knows too little of compound statements, and is shown only what comes before.
			if current.start == bodyStart {
				n.replace(bodyStart, bodyEnd, "BEGIN END")
			}
			continue
		}
		if current.kind == ignored {
			n.replace(current.start, current.end(), " ")
			continue
		}
		if err := n.measure(current); err != nil {
			return "", err
		}
		if err := n.inspect(previous, current); err != nil {
			return "", err
		}
		n.keepEscapes(current)
		previous = current
	}
	statement.Text, statement.Normal = strings.TrimSpace(text[:current.start]), text[:current.start]
	if n.copied > 0 {
		statement.Normal = n.rewritten.String() + text[n.copied:current.start]
	}
	statement.Normal = strings.TrimSpace(statement.Normal)
	rest = text[current.end():]
	for current.is(";") {
		current = n.lexer.next()
	}
	if current.kind == endOfText {
		return "", nil
	}
	return rest, nil
}

func (n *normalizer) replace(start, end int, with string) {
	start = max(start, n.copied)
	n.rewritten.WriteString(n.lexer.text[n.copied:start])
	n.rewritten.WriteString(with)
	n.copied = end
}

// beforeColumns are the words that the first column of a query may follow.
var beforeColumns = []string{"SELECT", "ALL", "DISTINCT", "STRAIGHT_JOIN", "SQL_CALC_FOUND_ROWS", "SQL_CACHE", "SQL_NO_CACHE"}

func (n *normalizer) inspect(previous, current token) error {
	touching := previous.end() == current.start
	n.sets = n.sets || previous.text == "" && current.is("SET")
	if n.sinceNames++; previous.is("SET") && current.is("NAMES") {
		n.sinceNames = 0
	}
	if current.is("-") || current.is("LIMIT") || touching && previous.is(".") && current.text[0] <= '9' {
		n.statement.hasNumbers = true
	}
	if current.kind == word && slices.ContainsFunc(withOperands, current.is) {
		n.statement.hasOperands = true
	}
	switch {
	case current.is("?"):
		n.statement.Parameters++
	case touching && (current.is("-") || current.is("/")) && previous.text == current.text:
		// The parser would take 1--1 and 1//1 for the start of a comment, and drop the rest of the line.
		n.replace(current.start, current.start, " ")
	case touching && current.kind == quotedText && current.text[0] == '\'' && previous.is("N"):
		n.replace(previous.start, previous.end(), " ")
	case touching && current.kind != word && current.kind != symbol && slices.ContainsFunc(beforeColumns, previous.is):
		// The parser would cut the opening quote from the column's title, and panic if just the closing one is left.
		n.replace(current.start, current.start, " ")
	case current.is("(") && previous.is("PARTITION"):
		n.statement.partitionLists++
	case touching && previous.is(":") && current.is("="):
		n.statement.assigns = true
	case current.kind != word:
	case (previous.is("=") || previous.is("<") || previous.is(">")) && (current.is("ANY") || current.is("SOME") || current.is("ALL")):
		n.readQuantifier(current)
	case current.start < n.namesUntil && current.start > n.namesFrom:
		n.replace(current.start, current.end(), QuoteName(current.text))
	case current.is("REFERENCES") || previous.is("FOREIGN") && current.is("KEY"):
		n.findNames()
	case current.is("BINARY") && (previous.is("AS") || previous.is(",")):
		return checkPadding(n.lexer)
	case current.is("BINARY") && previous.is("=") && n.sets && endsAssignment(n.lexer):
		// This is the name of a character set, which the parser takes for an operator.
		n.replace(current.start, current.end(), "'binary'")
	case isPriority(previous, current):
		// These matter only to engines that lock whole tables.
		n.replace(current.start, current.end(), " ")
	case n.sinceNames == 2 && current.is("COLLATE"):
		// The parser drops this clause.
		n.replace(current.start, current.end(), ", collation_connection =")
	case previous.is("FOR") && (current.is("UPDATE") || current.is("SHARE")):
		return n.readLocking(previous.start, current)
	case previous.is("SHARE") && current.is("MODE"):
		n.noteLocking(LockingClause{Locking: ForShare})
	case previous.is("INTO") && (current.is("OUTFILE") || current.is("DUMPFILE")):
		return sqlerror.Unsupported("writing files on the server")
	case previous.is("WITH") && current.is("ROLLUP"):
		return sqlerror.Unsupported("WITH ROLLUP")
	}
	return nil
}

// findNames looks ahead for a foreign key's list of columns, in which the parser takes no keyword for a name.
func (n *normalizer) findNames() {
	r := reader{lexer: n.lexer}
	if r.advance(); !r.token.is("(") {
		for r.advance(); r.accept("."); {
			r.advance()
		}
	}
	from := r.token.start
	name := func() error {
		_, err := r.name("a column's name")
		return err
	}
	if r.token.is("(") && r.list(name) == nil {
		n.namesFrom, n.namesUntil = from, r.taken
	}
}

func endsAssignment(ahead lexer) bool {
	next := ahead.next()
	return next.kind == endOfText || next.kind == ignored || next.is(";") || next.is(",")
}

func isPriority(previous, current token) bool {
	switch len(current.text) {
	case len("LOW_PRIORITY"), len("HIGH_PRIORITY"), len("DELAYED"):
		return (current.is("LOW_PRIORITY") || current.is("HIGH_PRIORITY") || current.is("DELAYED")) &&
			slices.ContainsFunc([]string{"INSERT", "REPLACE", "UPDATE", "DELETE", "SELECT"}, previous.is)
	}
	return false
}

func (n *normalizer) measure(current token) error {
	top := &n.levels[len(n.levels)-1]
	switch {
	case current.is("("):
		n.levels = append(n.levels, level{})
	case current.is(","):
		*top = level{deepest: max(top.deepest, top.tokens+top.inner)}
	case current.is(")") && len(n.levels) > 1:
		depth := max(top.deepest, top.tokens+top.inner)
		n.levels = n.levels[:len(n.levels)-1]
		top = &n.levels[len(n.levels)-1]
		top.tokens, top.inner = top.tokens+1, max(top.inner, depth)
		if top.quantifies {
			top.quantifies = false
			n.replace(current.end(), current.end(), ")")
		}
	default:
		top.tokens++
		if current.is("UNION") || current.is("INTERSECT") || current.is("EXCEPT") {
			n.setOperations++
		}
	}
	n.statement.hasChains = n.statement.hasChains || top.tokens+top.inner > longChain
	if len(n.levels) > maxNesting || top.tokens+top.inner > maxChain || n.setOperations > maxSetOperations {
		return errTooDeep
	}
	return nil
}
