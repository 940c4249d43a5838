package syntax

// RenameView returns a CREATE VIEW statement with another name for the view.
func RenameView(statement, name string) string {
	r, start := afterViewName(statement)
	return statement[:start] + QuoteName(name) + statement[r.taken:]
}

// ViewColumns returns the list of names in a CREATE VIEW statement as it is written, or nothing.
func ViewColumns(statement string) string {
	r, _ := afterViewName(statement)
	start := r.token.start
	if !r.token.is("(") {
		return ""
	}
	r.skip()
	return statement[start:r.taken]
}

// afterViewName returns a reader that has taken the view's name, and where that starts.
func afterViewName(statement string) (r *reader, start int) {
	r = newReader(statement, false)
	for !r.done() && !r.accept("VIEW") {
		r.skipDefiner()
		if !r.token.is("VIEW") {
			r.advance()
		}
	}
	r.accept("IF", "NOT", "EXISTS")
	start = r.advance().start
	if r.accept(".") {
		r.advance()
	}
	return r, start
}
