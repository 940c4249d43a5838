// Package syntax turns the text that a client sends into statements.
//
// The vitess parser does most of the work. This package makes up for where it differs from MySQL: it reads
// PARTITION BY and the statements that control transactions itself, rewrites what the parser would misread, and
// refuses what the parser would accept and then drop.
package syntax

import (
	"context"
	"errors"
	"strings"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Statement is one parsed statement. It has a Tree, a Control or a Command, or none if it is only a comment.
type Statement struct {
	// Text is as the client wrote it, and Normal as the parser saw it.
	Text, Normal string
	Tree         sqlparser.Statement
	Control      *Control
	// Command is any other statement that this package reads itself.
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
	// Body is that of a CREATE TRIGGER or CREATE PROCEDURE, as the client wrote it. Tree has an empty one.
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
	// hasOperands holds if ExposeOperands may find something to do.
	hasOperands bool
	// hasChains holds if CutChains may find something to do.
	hasChains bool
	// assigns holds if the statement has the operator :=.
	assigns bool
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
	if err := checkTableLists(*start); err != nil {
		return nil, "", err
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
	var altered *alteration
	if alter := *start; alter.accept("ALTER", "TABLE") {
		if altered, statement.Normal, err = readAlteration(&alter); err != nil {
			return nil, "", err
		}
	}
	if statement.Tree, err = sqlparser.ParseWithOptions(context.Background(), statement.Normal, options); err != nil {
		if statement.assigns {
			return nil, "", sqlerror.Unsupported(":= inside an expression; use SET, SELECT ... INTO or a window function")
		}
		return nil, "", syntaxError("%s", strings.TrimPrefix(rootCause(err).Error(), "syntax error "))
	}
	if alter, ok := statement.Tree.(*sqlparser.AlterTable); ok && altered != nil {
		return statement, rest, altered.amend(alter)
	}
	if definition, ok := statement.Tree.(*sqlparser.DDL); !ok && statement.hasNumbers {
		ProtectLiterals(statement.Tree)
	} else if ok && definition.ViewSpec != nil {
		ProtectLiterals(definition.ViewSpec.ViewExpr)
	}
	if statement.hasOperands {
		statement.exposeOperands()
	}
	if statement.hasChains {
		if err := statement.cutChains(); err != nil {
			return nil, "", err
		}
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

func (s *Statement) findSelections() error {
	if s.partitionLists == 0 {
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
