package syntax

import (
	"slices"
	"strconv"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// What a statement takes in memory, from its text to its plan and rows.
const bytesPerByte, bytesPerToken = 5, 300

// Cost estimates the memory that the first statement in a text needs. It is 0 for one so short that it does not matter.
func Cost(text string) int {
	if len(text) < 16<<10 {
		return 0
	}
	r := newReader(text, false)
	// The body of a procedure or a trigger goes on after a semicolon.
	tokens, compound := 0, r.token.is("CREATE") && !r.peek().is("TABLE")
	for ; !r.done() && (compound || !r.token.is(";")); r.advance() {
		tokens++
	}
	return r.taken*bytesPerByte + tokens*bytesPerToken
}

// longestPadding bounds the length to which CAST pads, since the library asks nobody for that memory.
const longestPadding = 65535

// checkPadding takes a lexer that has just read the word BINARY.
func checkPadding(l lexer) error {
	r := reader{lexer: l}
	r.advance()
	if length, _ := strconv.ParseUint(r.peek().text, 10, 64); r.token.is("(") && length > longestPadding {
		return sqlerror.New(sqlerror.ResultTooLong, "A cast to BINARY may pad to at most %d bytes", longestPadding)
	}
	return nil
}

// maxListedTables bounds the tables and common table expressions that commas join. Each is one level of the plan.
const maxListedTables = 5000

var (
	beforeTables = []string{"FROM", "JOIN", "UPDATE", "USING", "WITH"}
	afterTables  = []string{"SELECT", "VALUES", "VALUE", "SET", "WHERE", "GROUP", "HAVING", "ORDER", "WINDOW"}
)

// checkTableLists refuses the depth that commas add, which elsewhere only separate the elements of a list.
func checkTableLists(r reader) error {
	if len(r.lexer.text) < 2*maxListedTables {
		return nil
	}
	// listing tells, for the statement and for each open parenthesis, whether its commas join tables.
	listing, tables := []bool{false}, 0
	for previous := (token{}); !r.done() && tables <= maxListedTables; previous = r.advance() {
		switch top := &listing[len(listing)-1]; {
		case r.token.is("("):
			listing = append(listing, *top && (previous.is(",") || previous.is("(") || slices.ContainsFunc(beforeTables, previous.is)))
		case r.token.is(")") && len(listing) > 1:
			listing = listing[:len(listing)-1]
		case r.token.is(",") && *top:
			tables++
		case r.token.kind != word || previous.is("FOR") || previous.is("."):
		case *top:
			*top = !slices.ContainsFunc(afterTables, r.token.is)
		default:
			*top = slices.ContainsFunc(beforeTables, r.token.is)
		}
	}
	if tables > maxListedTables {
		return sqlerror.New(sqlerror.StackOverrun, "The statement is too deep: it lists more than %d tables", maxListedTables)
	}
	return nil
}
