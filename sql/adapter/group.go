package adapter

import (
	"crypto/sha256"
	"fmt"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/sql/syntax"
)

// A group is a part of a long chain of operators. It answers for all that lies below it without going there again.
type group struct {
	gms.Expression
	text      string
	valueType gms.Type
}

var groupFunction = gms.FunctionN{Name: syntax.GroupFunction, Fn: func(ctx *gms.Context, arguments ...gms.Expression) (gms.Expression, error) {
	if len(arguments) != 1 {
		return nil, gms.ErrInvalidArgumentNumber.New(syntax.GroupFunction, 1, len(arguments))
	}
	// The library does not look for KILL while it compiles.
	return &group{Expression: arguments[0]}, ctx.Err()
}}

func (g *group) Children() []gms.Expression { return []gms.Expression{g.Expression} }

func (g *group) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &group{Expression: children[0]}, nil
}

func (g *group) Type(ctx *gms.Context) gms.Type {
	if g.valueType == nil {
		g.valueType = g.Expression.Type(ctx)
	}
	return g.valueType
}

// String is short, since the library copies it once for each operator above. It compares such texts in lower case.
func (g *group) String() string {
	if g.text == "" {
		g.text = fmt.Sprintf("(group %.16x)", sha256.Sum256([]byte(strings.ToLower(g.Expression.String()))))
	}
	return g.text
}

func (g *group) CollationCoercibility(ctx *gms.Context) (gms.CollationID, byte) {
	return gms.GetCoercibility(ctx, g.Expression)
}
