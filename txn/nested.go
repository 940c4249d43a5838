package txn

// Nest runs a statement within the running one. It sees all writes so far, and is undone by itself if it fails.
// Afterwards the outer statement's reads see what they saw before.
func (tx *Tx) Nest(statement func() error) error {
	outer := tx.beforeStatement
	defer func() { tx.beforeStatement = outer }()
	tx.beforeStatement = tx.writes.frozen()
	err := statement()
	if err != nil {
		tx.RollbackStatement()
	}
	return err
}
