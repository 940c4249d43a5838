package adapter

import (
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// clauseFor returns what the statement's locking clauses ask of one read.
func (p *Plan) clauseFor(opened *read) (syntax.LockingClause, error) {
	clauses := p.statement.LockingClauses
	if len(clauses) == 0 || opened.table.target {
		return syntax.LockingClause{}, nil
	}
	clause, err := p.chooseClause(clauses, opened.alias)
	if err == nil && clause.Waiting != syntax.Wait && opened.table.definition.Fragments[0].Scheduler != catalog.Locking {
		err = sqlerror.Unsupported("NOWAIT and SKIP LOCKED on a table with a timestamp scheduler, which has no locks")
	}
	return clause, err
}

func (p *Plan) chooseClause(clauses []syntax.LockingClause, alias string) (chosen syntax.LockingClause, _ error) {
	if len(clauses) == 1 && clauses[0].Of == nil && len(p.tables) == 1 {
		return clauses[0], nil
	}
	found := findMentions(p.statement.Tree)
	alias = strings.ToLower(alias)
	// A table that the statement does not name lies under a view, and which view is not known here.
	hidden := found.all[alias] == 0
	for _, clause := range clauses {
		for _, name := range clause.Of {
			if found.all[strings.ToLower(name)] == 0 {
				return chosen, sqlerror.New(sqlerror.UnresolvedLock, "Unresolved table name `%s` in locking clause.", name)
			}
		}
		named := slices.ContainsFunc(clause.Of, func(name string) bool { return strings.EqualFold(name, alias) })
		if !named && !hidden && (clause.Of != nil || found.locked[alias] == 0) {
			continue
		}
		if chosen.Locking != syntax.NoLocking && chosen.Waiting != clause.Waiting {
			return chosen, sqlerror.Unsupported("locking clauses that wait in different ways, unless OF names their tables")
		}
		chosen.Locking, chosen.Waiting = max(chosen.Locking, clause.Locking), clause.Waiting
	}
	if chosen.Waiting == syntax.SkipLocked && found.locked[alias] < found.selected[alias] {
		return chosen, sqlerror.Unsupported("one table name both under SKIP LOCKED and outside it; give one of them an alias")
	}
	return chosen, nil
}

// mentions counts a statement's tables by their alias in lower case: all, those that a SELECT reads, and those that
// a SELECT with a locking clause reads.
type mentions struct{ all, selected, locked map[string]int }

func findMentions(tree sqlparser.Statement) mentions {
	var selected, locked []sqlparser.SQLNode
	locks := func(lock *sqlparser.Lock) bool { return lock != nil && lock.Type != "" }
	visit(tree, func(node sqlparser.SQLNode) {
		if query, ok := node.(*sqlparser.Select); ok {
			if selected = append(selected, query.From); locks(query.Lock) {
				locked = append(locked, query.From, query.With)
			}
		} else if union, ok := node.(*sqlparser.SetOp); ok && locks(union.Lock) {
			locked = append(locked, union)
		}
	})
	return mentions{countAliases(tree), countAliases(selected...), countAliases(locked...)}
}

func countAliases(roots ...sqlparser.SQLNode) map[string]int {
	counts, seen := map[string]int{}, map[*sqlparser.AliasedTableExpr]bool{}
	for _, root := range roots {
		visit(root, func(node sqlparser.SQLNode) {
			source, ok := node.(*sqlparser.AliasedTableExpr)
			if !ok || source == nil || seen[source] {
				return
			}
			seen[source] = true
			alias := source.As
			if name, ok := source.Expr.(sqlparser.TableName); ok && alias.IsEmpty() {
				alias = name.Name
			}
			counts[strings.ToLower(alias.String())]++
		})
	}
	return counts
}

func visit(root sqlparser.SQLNode, each func(sqlparser.SQLNode)) {
	// Only the visitor could fail.
	_ = sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
		each(node)
		return true, nil
	}, root)
}

// plainLocking tells whether a statement's locking clauses have no options.
func plainLocking(statement *syntax.Statement) bool {
	return all(statement.LockingClauses, func(clause syntax.LockingClause) bool { return clause.Waiting == syntax.Wait && clause.Of == nil })
}
