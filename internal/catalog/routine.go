package catalog

// Routine is a stored procedure.
type Routine struct{}
