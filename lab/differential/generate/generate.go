// Package generate makes the cases of the differential harness from seeds.
//
// A case is named generator/seed/number, and its name alone decides what it is. Every case has a defined answer: a
// query has LIMIT only after a total order, a write that depends on the order of rows states one, and nothing reads
// the real clock. The functions, types and edge values are data, in the folder grammar.
package generate

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// Generator makes one kind of case.
type Generator struct {
	Name string
	// Batch is how many cases in a row share their fixture, since loading one takes far longer than a query.
	Batch int
	// start draws a fixture, and returns what draws the cases for it.
	start func(*draw.Source) func(*author)
}

// All holds every generator.
var All = []Generator{
	{"expressions", 50, startExpressions},
	{"queries", 50, startQueries},
	{"writes", 1, startWrites},
	{"schemas", 1, startSchemas},
}

// Named returns the generator with a name.
func Named(name string) (Generator, error) {
	var names []string
	for _, g := range All {
		if g.Name == name {
			return g, nil
		}
		names = append(names, g.Name)
	}
	return Generator{}, fmt.Errorf("there is no generator %q, only %s", name, strings.Join(names, ", "))
}

// Origin tells one generated case from all others.
type Origin struct {
	Generator Generator
	Seed      uint64
	Number    int
}

// ParseOrigin reads the name of a generated case.
func ParseOrigin(name string) (origin Origin, err error) {
	malformed := fmt.Errorf("%q is not a name such as queries/1/42", name)
	parts := strings.Split(name, "/")
	if len(parts) != 3 {
		return Origin{}, malformed
	}
	if origin.Seed, err = strconv.ParseUint(parts[1], 10, 64); err != nil {
		return Origin{}, malformed
	}
	if origin.Number, err = strconv.Atoi(parts[2]); err != nil || origin.Number < 0 {
		return Origin{}, malformed
	}
	origin.Generator, err = Named(parts[0])
	return origin, err
}

func (o Origin) String() string { return fmt.Sprintf("%s/%d/%d", o.Generator.Name, o.Seed, o.Number) }

// Case returns the case.
func (o Origin) Case() script.Case { return o.Draw(o.Source()) }

// Source returns the source of the case's choices, apart from those for its fixture.
func (o Origin) Source() *draw.Source { return draw.New(o.String()) }

// Draw returns the case that a source's choices make over this origin's fixture.
func (o Origin) Draw(source *draw.Source) script.Case {
	write := o.Generator.start(draw.New(fmt.Sprintf("fixture of %s/%d/%d", o.Generator.Name, o.Seed, o.Number/o.Generator.Batch)))
	a := &author{Source: source, made: script.Case{Name: o.String()}, prepared: source.Chance(30)}
	write(a)
	return a.made
}
