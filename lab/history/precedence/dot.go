package precedence

import (
	"fmt"
	"strings"
)

// Arrow is an edge as it is drawn.
type Arrow struct {
	From, To, Label string
	InCycle         bool
}

// DOT draws a graph in the language of Graphviz. The nodes' names must be identifiers.
func DOT(nodes []string, arrows []Arrow) string {
	var text strings.Builder
	text.WriteString("digraph precedence {\n  rankdir=LR;\n")
	for _, node := range nodes {
		fmt.Fprintf(&text, "  %s;\n", node)
	}
	for _, arrow := range arrows {
		style := ""
		if arrow.InCycle {
			style = ", color=red, fontcolor=red"
		}
		fmt.Fprintf(&text, "  %s -> %s [label=%q%s];\n", arrow.From, arrow.To, arrow.Label, style)
	}
	text.WriteString("}\n")
	return text.String()
}
