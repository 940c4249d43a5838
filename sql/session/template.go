package session

import (
	"errors"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/syntax"
)

// errNotDirect says that a statement which was made from a template has had no effect, and has to run as it was sent.
var errNotDirect = errors.New("the statement needs the general path")

// executeTemplate runs a statement that came as text, if a direct plan for its template takes its values. That spares
// it both the parser and the analyzer.
func (p *preparedStatements) executeTemplate(ctx *gms.Context, text string, out *result) (handled bool, _ error) {
	if !p.settings.planCache || !sendsUTF8(ctx) {
		return false, nil
	}
	template, ok := syntax.NewTemplate(text, p.settings.parser.AnsiQuotes)
	if !ok {
		return false, nil
	}
	st := p.cache.parseTemplate(template.Text)
	if st == nil || st.indirectUnder == p.site.Catalog() {
		return false, nil
	}
	arguments := make([]adapter.Argument, len(template.Values))
	for i, value := range template.Values {
		arguments[i].Value = value
		switch value.(type) {
		case int64:
			arguments[i].Type = types.Int64
		case string:
			arguments[i].Type = p.settings.textType
		default:
			arguments[i].Type = types.Null
		}
	}
	st.Text = strings.TrimRight(strings.TrimSpace(text), "; \t\r\n")
	defer func() { st.Text = template.Text }()
	err := p.executor.execute(ctx, st, arguments, out)
	return !errors.Is(err, errNotDirect), err
}
