package adapter

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/expression/function/json"
	"github.com/dolthub/go-mysql-server/sql/types"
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
		switch spellArguments(ctx, name, arguments); {
		case strings.HasPrefix(name, "json_"):
			prepareJSONArguments(ctx, name, arguments)
		case name == "truncate" && len(arguments) > 0:
			arguments[0] = unshared(ctx, arguments[0])
		case name == "coalesce" || name == "ifnull":
			unify(ctx, arguments)
		case name == "if" && len(arguments) > 0:
			unify(ctx, arguments[1:])
		}
		watch(name, arguments)
		return original.NewInstance(ctx, arguments)
	}}, true
}

// amendOperands does the same for what the library builds without asking for a function.
func (p *Plan) amendOperands(ctx *gms.Context, e gms.Expression) {
	switch e := e.(type) {
	case *expression.Like:
		amendLike(ctx, e)
	case *expression.Binary:
		e.Child = spelled(ctx, e.Child)
	case *expression.ConvertUsing:
		e.Child = spelled(ctx, e.Child)
	case *json.JSONExtract:
		e.JSON = parsed(ctx, e.JSON)
	case *expression.Convert:
		switch to := e.Type(ctx); {
		case types.IsJSON(to):
			e.Child = castToJSON(ctx, e.Child)
		case types.IsText(to):
			e.Child = spelled(ctx, e.Child)
		}
	}
	p.compareIntegers(ctx, e)
}
