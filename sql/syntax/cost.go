package syntax

// What a statement takes in memory, from its text to its plan and rows.
const bytesPerByte, bytesPerToken = 5, 300

// Cost estimates the memory that the first statement in a text needs. It is 0 for one so short that it does not matter.
func Cost(text string) int {
	if len(text) < 16<<10 {
		return 0
	}
	r := newReader(text, false)
	// The body of a procedure or a trigger goes on after a semicolon.
	tokens, compound := 0, r.token.is("CREATE") && !r.peek().is("TABLE")
	for ; !r.done() && (compound || !r.token.is(";")); r.advance() {
		tokens++
	}
	return r.taken*bytesPerByte + tokens*bytesPerToken
}
