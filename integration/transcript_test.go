package integration

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

var recording = flag.Bool("record-release", false, "rewrite what the tests keep of the release; scripts/record-release sets it")

const indent = "  "

// A paragraph is a line of a file, with the indented lines below it.
type paragraph struct {
	head  string
	below []string
}

// isRemark holds for comments and empty lines.
func (p paragraph) isRemark() bool {
	return p.head == "" || strings.HasPrefix(p.head, "#") || strings.HasPrefix(p.head, "--")
}

func (p paragraph) String() string {
	return strings.Join(append([]string{p.head}, p.below...), "\n"+indent)
}

func (c *client) readParagraphs(path string) (all []paragraph) {
	c.t.Helper()
	text, err := os.ReadFile(path)
	must(c.t, err)
	for line := range strings.Lines(string(text)) {
		if line, indented := strings.CutPrefix(strings.TrimRight(line, "\r\n"), indent); indented {
			last := &all[len(all)-1]
			last.below = append(last.below, line)
		} else {
			all = append(all, paragraph{head: line})
		}
	}
	return all
}

// source runs a file in which each paragraph is a statement.
func (c *client) source(path string) {
	c.t.Helper()
	for _, statement := range c.readParagraphs(path) {
		if !statement.isRemark() {
			if err := c.try(strings.TrimSuffix(statement.String(), ";")); err != nil {
				c.t.Error(err)
			}
		}
	}
}

// replay checks a transcript: a file in which each paragraph is a statement of one line, and its answer.
func (c *client) replay(path string) {
	c.t.Helper()
	for _, want := range c.readParagraphs(path) {
		if want.isRemark() {
			continue
		}
		if got, err := c.answer(want.head); !slices.Equal(got, want.below) {
			c.t.Errorf("%s at site %d: the release answered\n%v\nbut the answer is\n%v\n(error: %v)",
				path, c.site, want, paragraph{want.head, got}, err)
		}
	}
}

// record writes the site's answers into a transcript.
func (c *client) record(path string) {
	c.t.Helper()
	var text strings.Builder
	for _, each := range c.readParagraphs(path) {
		if !each.isRemark() {
			each.below, _ = c.answer(each.head)
		}
		fmt.Fprintln(&text, each)
	}
	must(c.t, os.WriteFile(path, []byte(text.String()), 0o644))
}

// answer returns a line for each row. An error gives one line with its code, since its wording is not promised.
func (c *client) answer(statement string) (lines []string, _ error) {
	rows, err := c.query(statement)
	if err != nil {
		return []string{fmt.Sprint("ERROR ", codeOf(err))}, err
	}
	for _, row := range rows {
		for i, value := range row {
			if value == "" || value != strings.TrimSpace(value) || strings.ContainsFunc(value, func(r rune) bool { return !strconv.IsPrint(r) }) {
				row[i] = strconv.Quote(value)
			}
		}
		lines = append(lines, strings.Join(row, " | "))
	}
	return lines, nil
}
