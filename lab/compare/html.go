package compare

import (
	"bytes"
	_ "embed"
	"html/template"
)

//go:embed report.html
var reportPage string

// html returns a page that needs no other file and no script.
func (r *Report) html() ([]byte, error) {
	page, err := template.New("report").Funcs(template.FuncMap{
		"short":   short,
		"seconds": seconds,
		"percent": func(share float64) string { return short(100*share) + "%" },
	}).Parse(reportPage)
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	err = page.Execute(&text, struct {
		*Report
		Violated    bool
		Bars        []barChart
		Timelines   []timeChart
		FaultTables []faultTable
	}{r, r.verdict() != nil, r.barCharts(), r.timeCharts(), r.faultTables()})
	return text.Bytes(), err
}
