package planner

// Prune is prune, for the tests that run on sites. Those import this package, so the tests must stand outside it.
var Prune = (*Table).prune
