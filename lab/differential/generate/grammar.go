package generate

import (
	"embed"
	"maps"
	"regexp"
	"slices"
	"strings"
)

//go:embed grammar
var grammarFiles embed.FS

// The sections of the grammar's files, by name.
var (
	templates   = choices("functions.txt")
	words       = choices("literals.txt")
	collations  = choices("collations.txt")["collation"]
	columnTypes = readColumnTypes()
	// nestable holds the functions that may be arguments of others.
	nestable = readNestable()
)

// class is a family of types whose values suit the same functions.
type class string

const (
	integer  class = "integer"
	decimal  class = "decimal"
	real     class = "real"
	text     class = "text"
	enum     class = "enum"
	bytes    class = "bytes"
	date     class = "date"
	datetime class = "datetime"
	time     class = "time"
	json     class = "json"
	geometry class = "geometry"
	// boolean has functions, but the columns and literals of integer.
	boolean class = "boolean"
	// same stands for the class of a function's arguments.
	same class = "same"
)

// everyday has each class about as often as it should be drawn. Geometry only goes to the functions that are made for it.
var everyday = []class{integer, integer, integer, decimal, decimal, real, text, text, text, enum, enum, bytes, date, datetime, datetime, time, json}

// columnType is a type with values that it can hold.
type columnType struct {
	class  class
	sql    string
	values []string
}

// indexed returns what names a column of this type in a key, or "" if it cannot be in one.
func (t columnType) indexed(name string) string {
	switch {
	case t.class == json || t.class == geometry:
		return ""
	case strings.HasSuffix(t.sql, "TEXT") || strings.HasSuffix(t.sql, "BLOB"):
		return name + "(3)"
	default:
		return name
	}
}

type function struct {
	result   class
	template string
}

const wordPattern = `(?:'(?:[^'\\]|\\.)*'|[^\s'])+`

// choicePattern matches words with single spaces between them. Spaces within quotes do not count.
var choicePattern = regexp.MustCompile(wordPattern + `(?: ` + wordPattern + `)*`)

// sections returns the choices on each line of each section of a file.
func sections(file string) map[string][][]string {
	contents, err := grammarFiles.ReadFile("grammar/" + file)
	if err != nil {
		panic(err)
	}
	all, name := map[string][][]string{}, ""
	for line := range strings.Lines(string(contents)) {
		switch line = strings.TrimSpace(line); {
		case line == "" || line[0] == '#':
		case line[0] == '[':
			name = strings.Trim(line, "[]")
		default:
			all[name] = append(all[name], choicePattern.FindAllString(line, -1))
		}
	}
	return all
}

func choices(file string) map[string][]string {
	all := map[string][]string{}
	for name, lines := range sections(file) {
		all[name] = slices.Concat(lines...)
	}
	return all
}

func readColumnTypes() map[class][]columnType {
	types := map[class][]columnType{}
	for name, lines := range sections("types.txt") {
		for _, line := range lines {
			types[class(name)] = append(types[class(name)], columnType{class(name), line[0], line[1:]})
		}
	}
	return types
}

func readNestable() (functions []function) {
	for _, name := range slices.Sorted(maps.Keys(templates)) {
		if result := class(name); columnTypes[result] != nil || result == boolean || result == same {
			for _, template := range templates[name] {
				functions = append(functions, function{result, template})
			}
		}
	}
	return functions
}
