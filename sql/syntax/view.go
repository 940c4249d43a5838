package syntax

// RenameView returns a CREATE VIEW statement with another name for the view.
func RenameView(statement, name string) string {
	r := newReader(statement, false)
	for !r.done() && !r.accept("VIEW") {
		r.skipDefiner()
		if !r.token.is("VIEW") {
			r.advance()
		}
	}
	r.accept("IF", "NOT", "EXISTS")
	start := r.advance().start
	if r.accept(".") {
		r.advance()
	}
	return statement[:start] + QuoteName(name) + statement[r.taken:]
}
