package sql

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
func (s *session) executeTemplate(ctx *gms.Context, text string, out *result) (handled bool, _ error) {
	if !s.settings.planCache || !sendsUTF8(ctx) {
		return false, nil
	}
	template, ok := syntax.NewTemplate(text, s.settings.parser.AnsiQuotes)
	if !ok {
		return false, nil
	}
	st := s.parseTemplate(template.Text)
	if st == nil || st.indirectUnder == s.site.Catalog() {
		return false, nil
	}
	arguments := make([]adapter.Argument, len(template.Values))
	for i, value := range template.Values {
		switch arguments[i].Value = value; value.(type) {
		case int64:
			arguments[i].Type = types.Int64
		case string:
			arguments[i].Type = s.settings.textType
		default:
			arguments[i].Type = types.Null
		}
	}
	st.Text = strings.TrimRight(strings.TrimSpace(text), "; \t\r\n")
	defer func() { st.Text = template.Text }()
	err := s.execute(ctx, st, arguments, out)
	return !errors.Is(err, errNotDirect), err
}

// parseTemplate returns nil for a template that no direct plan could be made for.
func (s *session) parseTemplate(text string) *statement {
	st, known := s.templates[text]
	if known {
		return st
	}
	if parsed, _, err := syntax.Parse(text, s.settings.parser); err == nil && adapter.MayBeDirect(parsed) {
		st = &statement{Statement: parsed, prepared: true, template: true}
	}
	keep(s.templates, text, st)
	return st
}

// compileTemplate is compile for a statement that was made from a template. It leaves the wording of its faults to
// the general path.
func (s *session) compileTemplate(ctx *gms.Context, st *statement, arguments []adapter.Argument) (*adapter.Plan, error) {
	if current := s.site.Catalog(); st.plan == nil || !st.plan.CompiledUnder(current) {
		_, err := s.compileAnew(ctx, st, arguments[:st.Parameters])
		if _, ofTransaction := kindOf(err); ofTransaction {
			return nil, err
		}
		if st.plan == nil || !st.plan.HasDirect() {
			st.plan, st.indirectUnder = nil, current
			return nil, errNotDirect
		}
	}
	if !st.plan.Direct(arguments) {
		return nil, errNotDirect
	}
	return st.plan, nil
}
