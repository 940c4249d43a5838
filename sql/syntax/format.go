package syntax

import (
	"fmt"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
)

// QuoteName writes an identifier.
func QuoteName(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }

var escapes = strings.NewReplacer(`'`, `''`, `\`, `\\`, "\x00", `\0`, "\n", `\n`, "\r", `\r`)

// QuoteText writes a string literal.
func QuoteText(text string) string { return "'" + escapes.Replace(text) + "'" }

// FormatExpression writes a stored expression as MySQL shows it: with names in quotes and each operation in parentheses.
func FormatExpression(text string) string {
	tree, _ := sqlparser.Parse("SELECT 1 FROM t WHERE " + text)
	query, ok := tree.(*sqlparser.Select)
	if !ok {
		return text
	}
	buffer := sqlparser.NewTrackedBuffer(func(buffer *sqlparser.TrackedBuffer, node sqlparser.SQLNode) {
		switch n := node.(type) {
		case *sqlparser.ParenExpr:
			buffer.Myprintf("%v", n.Expr)
		case *sqlparser.AliasedExpr:
			buffer.Myprintf("%v", n.Expr)
		case *sqlparser.ColName:
			buffer.WriteString(QuoteName(n.Name.String()))
		case *sqlparser.BinaryExpr, *sqlparser.ComparisonExpr, *sqlparser.AndExpr, *sqlparser.OrExpr, *sqlparser.XorExpr,
			*sqlparser.NotExpr, *sqlparser.RangeCond, *sqlparser.IsExpr:
			buffer.WriteByte('(')
			n.Format(buffer)
			buffer.WriteByte(')')
		default:
			n.Format(buffer)
		}
	})
	buffer.Myprintf("%v", query.Where.Expr)
	return buffer.String()
}

// FormatPartitioning writes a PARTITION BY clause that parses to the same.
func FormatPartitioning(clause *catalog.Partitioning) string {
	head := string(clause.Method)
	if clause.Linear {
		head = "LINEAR " + head
	}
	operand := clause.Expression
	if operand == "" {
		names := make([]string, len(clause.Columns))
		for i, name := range clause.Columns {
			names[i] = QuoteName(name)
		}
		if operand = strings.Join(names, ","); clause.Method != catalog.ByKey {
			head += " COLUMNS"
		}
	}
	definitions, plain := make([]string, len(clause.Partitions)), true
	for i, partition := range clause.Partitions {
		definitions[i] = "PARTITION " + QuoteName(partition.Name) + formatValues(clause, partition.Values)
		if partition.Comment != "" {
			definitions[i] += " COMMENT = " + QuoteText(partition.Comment)
		}
		plain = plain && definitions[i] == fmt.Sprintf("PARTITION `p%d`", i)
	}
	if plain {
		return fmt.Sprintf("PARTITION BY %s (%s) PARTITIONS %d", head, operand, len(definitions))
	}
	return fmt.Sprintf("PARTITION BY %s (%s)\n(%s)", head, operand, strings.Join(definitions, ",\n "))
}

func formatValues(clause *catalog.Partitioning, tuples [][]string) string {
	members := make([]string, len(tuples))
	for i, tuple := range tuples {
		if members[i] = strings.Join(tuple, ","); clause.Method == catalog.ByList && len(clause.Columns) > 1 {
			members[i] = "(" + members[i] + ")"
		}
	}
	switch clause.Method {
	case catalog.ByRange:
		return " VALUES LESS THAN (" + members[0] + ")"
	case catalog.ByList:
		return " VALUES IN (" + strings.Join(members, ",") + ")"
	}
	return ""
}
