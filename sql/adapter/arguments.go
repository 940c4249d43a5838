package adapter

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/expression/function/json"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/syntax"
)

// builtIns are the library's functions by their names.
var builtIns = func() map[string]gms.Function {
	named := map[string]gms.Function{}
	for _, each := range function.BuiltIns {
		named[each.FunctionName()] = each
	}
	return named
}()

// libraryFunction returns one of the library's functions, which gets its arguments in a form that it handles rightly.
func libraryFunction(name string) (gms.Function, bool) {
	original, found := builtIns[name]
	if !found {
		return nil, false
	}
	return gms.FunctionN{Name: name, Fn: func(ctx *gms.Context, arguments ...gms.Expression) (gms.Expression, error) {
		arguments = slices.Clone(arguments)
		quietArguments(ctx, name, arguments)
		switch spellArguments(ctx, name, arguments); {
		case strings.HasPrefix(name, "json_"):
			prepareJSONArguments(ctx, name, arguments)
		case name == "truncate" && len(arguments) > 0:
			arguments[0] = unshared(ctx, arguments[0])
		case name == "sign" && len(arguments) == 1:
			arguments[0] = signOnly(ctx, arguments[0])
		case name == "round" && len(arguments) > 0 && types.IsFloat(arguments[0].Type(ctx)) && len(arguments) <= 2:
			return roundFloat(arguments), nil
		case name == "dayname" && len(arguments) == 1 && types.IsTime(arguments[0].Type(ctx)):
			return dayName(arguments), nil
		case name == "coalesce" || name == "ifnull":
			unify(ctx, arguments)
		case name == "if" && len(arguments) > 0:
			unify(ctx, arguments[1:])
		}
		watch(name, arguments)
		if counted := inCharacters(ctx, name, arguments); counted != nil {
			return counted, nil
		}
		instance, err := original.NewInstance(ctx, arguments)
		if replace, ok := instance.(*function.RegexpReplace); ok {
			return groupReplacer{replace}, nil
		}
		return instance, err
	}}, true
}

// operandsFunction does the same for what the library builds without asking for a function, where that changes its type.
var operandsFunction = gms.Function1{Name: syntax.OperandsFunction, Fn: func(ctx *gms.Context, built gms.Expression) gms.Expression {
	switch e := built.(type) {
	case *expression.Case:
		unifyCase(ctx, e)
	case *expression.ConvertUsing:
		return recoded(ctx, e)
	case *expression.Arithmetic:
		return withInterval(ctx, e)
	case *function.Trim, *function.Substring:
		operands := slices.Clone(e.Children())
		for i := range operands {
			if !types.IsFloat(operands[i].Type(ctx)) {
				operands[i] = spelled(ctx, operands[i])
			}
		}
		if amended, err := e.WithChildren(ctx, operands...); err == nil {
			return amended
		}
	}
	return built
}}

// amendOperands does it where the type stays.
func (p *Plan) amendOperands(ctx *gms.Context, e gms.Expression) {
	switch e := e.(type) {
	case *expression.Like:
		amendLike(ctx, e)
	case *expression.Binary:
		e.Child = spelled(ctx, e.Child)
	case *plan.InSubquery:
		if isListed(e.LeftChild.Type(ctx)) && types.IsText(e.RightChild.Type(ctx)) {
			e.LeftChild = spelled(ctx, e.LeftChild)
		}
	case *json.JSONExtract:
		e.JSON = parsed(ctx, e.JSON)
	case *expression.Convert:
		amendCast(ctx, e)
	case *expression.Arithmetic:
		_, addsTime := e.RightChild.(*expression.Interval)
		if _, addsToTime := e.LeftChild.(*expression.Interval); !addsTime && !addsToTime {
			e.LeftChild, e.RightChild = counting(ctx, e.LeftChild), counting(ctx, e.RightChild)
		}
	}
	quietOperands(ctx, e)
	p.compareIntegers(ctx, e)
}
