package catalog

// Setting is the value of a cluster-wide variable.
type Setting struct {
	Value int64 `json:"value"`
}

// The names of the cluster-wide variables.
const (
	// DeadlockPeriod is the milliseconds between two searches for global deadlocks.
	DeadlockPeriod = "plenum_deadlock_period_ms"
	// ReadsPerLease is how often a site reads a RAFT fragment before it asks to read its own copy, or 0 for never.
	ReadsPerLease = "plenum_reads_per_permit"
)

// Variable says which values a cluster-wide variable takes.
type Variable struct{ Default, Least, Most int64 }

// Variables holds the cluster-wide variables by name.
var Variables = map[string]Variable{
	DeadlockPeriod: {Default: 1000, Least: 10, Most: 3_600_000},
	ReadsPerLease:  {Default: 256, Most: 1 << 30},
}

// Setting returns the value of one of Variables.
func (c *Catalog) Setting(name string) int64 {
	if setting := c.Settings[name]; setting != nil {
		return setting.Value
	}
	return Variables[name].Default
}
