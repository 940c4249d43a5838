package catalog

// Account is a user or a role.
type Account struct{}
