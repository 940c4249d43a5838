package direct

import (
	"slices"
	"strconv"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"
)

// An insertion adds rows of values. Its rows are repeated for as long as there are further arguments.
type insertion struct {
	// columns are those that are given, followed by those that have a constant default.
	columns []plain
	rows    [][]operand
	// automatic is the AUTO_INCREMENT column, if there is one.
	automatic  *plain
	width      int
	parameters int
}

func (c *compiler) insertion(statement *sqlparser.Insert) Plan {
	c.requireNoExpressions()
	values, ok := statement.Rows.(*sqlparser.AliasedValues)
	if !c.require(ok && statement.Action == sqlparser.InsertStr && statement.Ignore == "" && statement.OnDup == nil && statement.Partitions == nil) {
		return nil
	}
	in := &insertion{width: len(c.table.Codecs)}
	for _, name := range statement.Columns {
		in.columns = append(in.columns, c.plain(c.column(&sqlparser.ColName{Name: name})))
	}
	for position := 0; statement.Columns == nil && position < len(c.table.Columns); position++ {
		in.columns = append(in.columns, c.plain(position))
	}
	defaults := c.complete(in)
	for _, tuple := range values.Values {
		var row []operand
		for _, value := range tuple {
			row = append(row, c.operand(value))
			in.parameters = max(in.parameters, row[len(row)-1].parameter+1)
		}
		in.rows = append(in.rows, append(row, defaults...))
		c.require(len(row)+len(defaults) == len(in.columns))
	}
	return in
}

// complete adds the columns that have a default and are not given, and returns their values.
func (c *compiler) complete(in *insertion) (defaults []operand) {
	for position, column := range c.table.Columns {
		switch {
		case column.AutoIncrement:
			in.automatic = new(c.plain(position))
			// Only the general path knows what to say when a small type runs out of values.
			c.require(in.automatic.most >= smallestCounter)
		case slices.ContainsFunc(in.columns, func(given plain) bool { return given.position == position }):
		case column.Default == "":
			c.require(column.Nullable)
		default:
			in.columns = append(in.columns, c.plain(position))
			defaults = append(defaults, c.constant(column.Default, in.columns[len(in.columns)-1]))
		}
	}
	return defaults
}

const smallestCounter = 1<<31 - 1

// constant reads a default. That of an integer column may be in quotes.
func (c *compiler) constant(text string, column plain) operand {
	tree, err := sqlparser.Parse("SELECT " + text)
	if !c.require(err == nil) {
		return operand{}
	}
	value := c.operand(tree.(*sqlparser.Select).SelectExprs[0].(*sqlparser.AliasedExpr).Expr)
	if digits, quoted := value.constant.(string); quoted && column.text == nil {
		value.constant, err = strconv.ParseInt(digits, 10, 64)
		c.require(err == nil)
	}
	return value
}

// each visits the rows with their arguments, for as long as visit returns true, and tells whether it always did.
func (in *insertion) each(arguments []Argument, visit func(row []operand, arguments []Argument) bool) bool {
	for {
		for _, row := range in.rows {
			if !visit(row, arguments) {
				return false
			}
		}
		if arguments = arguments[in.parameters:]; len(arguments) == 0 {
			return true
		}
	}
}

func (in *insertion) Takes(arguments []Argument) bool {
	return in.each(arguments, func(row []operand, arguments []Argument) bool {
		for i, o := range row {
			column, value := &in.columns[i], o.value(arguments)
			if in.automatic == nil || column.position != in.automatic.position {
				if !column.holds(value) {
					return false
				}
			} else if number, _ := value.(int64); value != nil && (number <= 0 || number > column.most) {
				return false // What 0 means depends on the SQL mode.
			}
		}
		return true
	})
}

func (in *insertion) Run(ctx *gms.Context, run Run) (counts Counts, err error) {
	in.each(run.Arguments, func(operands []operand, arguments []Argument) bool {
		row := make(gms.Row, in.width)
		for i, o := range operands {
			row[in.columns[i].position] = in.columns[i].stored(o.value(arguments))
		}
		if column := in.automatic; column != nil && row[column.position] == nil {
			if row[column.position], err = generate(ctx, run.Table, column); err != nil {
				return false
			}
		}
		counts.Changed++
		if err = run.Table.Insert(row); err == nil {
			err = interrupted(ctx, counts.Changed)
		}
		return err == nil
	})
	return counts, err
}

// generate gives the greatest value of a column whose counter has passed it, and so a duplicate.
func generate(ctx *gms.Context, table Table, column *plain) (any, error) {
	next, err := table.NextValue()
	if err != nil {
		return nil, err
	}
	value, _, err := column.codec.Type.Convert(ctx, next)
	return value, err
}
