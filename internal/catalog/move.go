package catalog

// Move is a change of placement that is under way.
type Move struct{}
