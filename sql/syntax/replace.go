package syntax

import (
	"reflect"

	"github.com/dolthub/vitess/go/vt/sqlparser"
)

// ReplaceExpressions changes a tree in place. A result column keeps its title if its name is replaced. It goes by
// reflection, since the parser's own walk leaves out several clauses and cannot replace what it finds.
func ReplaceExpressions(tree sqlparser.SQLNode, replace func(sqlparser.Expr) (sqlparser.Expr, error)) error {
	return replaceExpressions(reflect.ValueOf(tree), replace)
}

func replaceExpressions(node reflect.Value, replace func(sqlparser.Expr) (sqlparser.Expr, error)) (err error) {
	switch node.Kind() {
	case reflect.Interface:
		if e, ok := node.Interface().(sqlparser.Expr); ok && node.CanSet() {
			if e, err = replace(e); err != nil {
				return err
			}
			if reflect.TypeOf(e).Implements(node.Type()) {
				node.Set(reflect.ValueOf(e))
			}
		}
		return replaceExpressions(node.Elem(), replace)
	case reflect.Pointer:
		if node.IsNil() {
			return nil
		}
		return replaceWithin(node, replace)
	case reflect.Slice:
		for i := 0; i < node.Len() && err == nil && node.Type().Elem().Kind() != reflect.Uint8; i++ {
			err = replaceExpressions(node.Index(i), replace)
		}
	case reflect.Struct:
		// The notes on privileges point back into the tree.
		for i := 0; i < node.NumField() && err == nil && node.Type() != reflect.TypeFor[sqlparser.AuthInformation](); i++ {
			if node.Field(i).CanInterface() {
				err = replaceExpressions(node.Field(i), replace)
			}
		}
	}
	return err
}

func replaceWithin(pointer reflect.Value, replace func(sqlparser.Expr) (sqlparser.Expr, error)) error {
	switch node := pointer.Interface().(type) {
	case *sqlparser.ColName:
		return nil
	case *sqlparser.AliasedExpr:
		if column, ok := node.Expr.(*sqlparser.ColName); ok && node.As.IsEmpty() {
			defer func() {
				if _, kept := node.Expr.(*sqlparser.ColName); !kept {
					node.As = column.Name
				}
			}()
		}
	case *sqlparser.SubstrExpr:
		// This field can hold nothing but a name.
		if node.Name != nil {
			replaced, err := replace(node.Name)
			if err != nil {
				return err
			}
			if parameter, ok := replaced.(*sqlparser.SQLVal); ok {
				node.Name, node.StrVal = nil, parameter
			}
		}
	}
	return replaceExpressions(pointer.Elem(), replace)
}
