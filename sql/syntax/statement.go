// Package syntax turns the text that a client sends into statements.
//
// The vitess parser does most of the work. This package makes up for where it differs from MySQL: it reads
// PARTITION BY and the statements that control transactions itself, rewrites what the parser would misread, and
// refuses what the parser would accept and then drop.
package syntax

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Statement is one parsed statement. It has a Tree or a Control, or neither if it is only a comment.
type Statement struct {
	// Text is as the client wrote it, and Normal as the parser saw it.
	Text, Normal string
	Tree         sqlparser.Statement
	Control      *Control
	// Command is set, in place of both, for another statement that this package reads itself.
	Command Command
	// Partitioning is the clause of a CREATE TABLE.
	Partitioning *catalog.Partitioning
	// Selections are the tables that are named with PARTITION (...).
	Selections []Selection
	Parameters int
	// Locking and Waiting sum up LockingClauses.
	Locking        Locking
	Waiting        Waiting
	LockingClauses []LockingClause
	// Body is that of a CREATE TRIGGER or CREATE PROCEDURE, as the client wrote it.
	Body string
	// IfNotExists is the clause of those two, which the parser lacks.
	IfNotExists bool
	// AltersView marks an ALTER VIEW. Its Tree is that of CREATE OR REPLACE VIEW.
	AltersView bool
	// DiscardsRows marks a DO. Its Tree is that of a SELECT.
	DiscardsRows bool

	partitionLists int
	// hasNumbers holds if ProtectLiterals may find something to do.
	hasNumbers bool
}

// Selection limits a table to some of its partitions.
type Selection struct {
	Table      sqlparser.TableName
	Partitions sqlparser.Partitions
}

// Parse parses the first statement in text, and returns the text of any others.
func Parse(text string, options sqlparser.ParserOptions) (statement *Statement, rest string, err error) {
	statement = &Statement{}
	if rest, err = normalize(statement, text, options.AnsiQuotes); err != nil {
		return nil, "", err
	}
	start := newReader(statement.Normal, options.AnsiQuotes)
	if start.done() {
		if statement.Text == "" {
			return nil, "", sqlerror.New(mysql.EREmptyQuery, "Query was empty")
		}
		return statement, rest, nil
	}
	if statement.Control, err = readControl(*start); err != nil || statement.Control != nil {
		return statement, rest, err
	}
	if statement.Command, err = readCommand(*start); err != nil || statement.Command != nil {
		return statement, rest, err
	}
	if err := refuseByKeywords(*start); err != nil {
		return nil, "", err
	}
	start = statement.rewriteHead(start)
	if create := *start; create.accept("CREATE", "TABLE") || create.accept("CREATE", "TEMPORARY", "TABLE") {
		if err := statement.cutPartitioning(&create); err != nil {
			return nil, "", err
		}
	}
	hints := 0
	if alter := *start; alter.accept("ALTER", "TABLE") {
		if hints, err = inspectAlter(&alter); err != nil {
			return nil, "", err
		}
	}
	if statement.Tree, err = sqlparser.ParseWithOptions(context.Background(), statement.Normal, options); err != nil {
		return nil, "", syntaxError("%s", strings.TrimPrefix(rootCause(err).Error(), "syntax error "))
	}
	if alter, ok := statement.Tree.(*sqlparser.AlterTable); ok && start.token.is("ALTER") {
		return statement, rest, dropHints(alter, hints)
	}
	if _, definition := statement.Tree.(*sqlparser.DDL); !definition && statement.hasNumbers {
		ProtectLiterals(statement.Tree)
	}
	return statement, rest, statement.findSelections()
}

func rootCause(err error) error {
	var wrapper interface{ Cause() error }
	if errors.As(err, &wrapper) && wrapper.Cause() != nil {
		return wrapper.Cause()
	}
	return err
}

func syntaxError(format string, arguments ...any) error {
	return sqlerror.New(mysql.ERParseError, "You have an error in your SQL syntax: "+format, arguments...)
}

// inspectAlter refuses the clauses of ALTER TABLE that the parser drops or confuses with others, and counts those
// that only say how to do the work.
func inspectAlter(r *reader) (hints int, err error) {
	for r.advance(); r.accept("."); {
		r.advance()
	}
	for first := true; !r.done(); r.skip() {
		switch t := r.token; {
		case t.is("PARTITION") || t.is("PARTITIONING"):
			return 0, sqlerror.Unsupported("changing the partitions of a table")
		case first && (t.is("ENGINE") || t.is("ENGINE_ATTRIBUTE")):
			return 0, sqlerror.Unsupported("changing the ENGINE or ENGINE_ATTRIBUTE of a table")
		case first && t.is("CONVERT"):
			return 0, sqlerror.Unsupported("CONVERT TO CHARACTER SET; use MODIFY on each column")
		case first && (t.is("ALGORITHM") || t.is("LOCK") || t.is("FORCE")):
			hints++
		}
		first = r.token.is(",")
	}
	return hints, nil
}

// dropHints removes the clauses of which the parser has kept nothing, provided that all of them were hints.
func dropHints(alter *sqlparser.AlterTable, hints int) error {
	before := len(alter.Statements)
	alter.Statements = slices.DeleteFunc(alter.Statements, func(c *sqlparser.DDL) bool {
		return c.Action == sqlparser.AlterStr && c.ColumnAction == "" && c.ConstraintAction == "" && c.IndexSpec == nil &&
			c.AutoIncSpec == nil && c.DefaultSpec == nil && c.AlterCollationSpec == nil && c.AlterCommentSpec == nil
	})
	if before-len(alter.Statements) > hints {
		return sqlerror.Unsupported("this clause of ALTER TABLE")
	}
	return nil
}

func (s *Statement) findSelections() error {
	if s.partitionLists == 0 || s.Body != "" {
		return nil
	}
	tree := s.Tree
	if explain, ok := tree.(*sqlparser.Explain); ok {
		tree = explain.Statement
	}
	switch statement := tree.(type) {
	case *sqlparser.DDL:
		return sqlerror.Unsupported("PARTITION (...) in this statement")
	case *sqlparser.Delete:
		if only, ok := statement.TableExprs[0].(*sqlparser.AliasedTableExpr); ok && statement.Partitions != nil {
			only.Partitions = statement.Partitions
		}
	}
	err := sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
		if table, ok := node.(*sqlparser.AliasedTableExpr); ok && table != nil && table.Partitions != nil {
			if name, ok := table.Expr.(sqlparser.TableName); ok {
				s.Selections = append(s.Selections, Selection{name, table.Partitions})
			}
		}
		return true, nil
	}, tree)
	if err == nil && len(s.Selections) != s.partitionLists {
		return sqlerror.Unsupported("PARTITION (...) in this place")
	}
	return err
}
