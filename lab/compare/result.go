package compare

import "time"

// Report is all that a comparison has measured. It is written as JSON, so its field names are kept.
type Report struct {
	Version  string    `json:"version"`
	Cores    int       `json:"cores"`
	Started  time.Time `json:"started"`
	Seconds  float64   `json:"seconds"`
	Settings Settings  `json:"settings"`
	Runs     []Result  `json:"runs"`
}

// Settings are the same for all runs.
type Settings struct {
	Sites           int     `json:"sites"`
	Clients         int     `json:"clients"`
	Accounts        int     `json:"accounts"`
	HotAccounts     int     `json:"hot_accounts"`
	Reads           float64 `json:"reads"`
	Contention      float64 `json:"contention"`
	DelayMillis     float64 `json:"delay_ms"`
	DurationSeconds float64 `json:"duration_seconds"`
	OutageSeconds   float64 `json:"outage_seconds"`
}

// Result is what one cluster has shown.
type Result struct {
	Engine    string        `json:"engine"`
	Commit    string        `json:"commit"`
	Scheduler string        `json:"scheduler"`
	Healthy   Performance   `json:"healthy"`
	Cost      Cost          `json:"cost"`
	Faults    []FaultResult `json:"faults"`
	Timeline  []Sample      `json:"timeline"`
	Invariant Invariant     `json:"invariant"`
}

// Performance is measured before the first fault. The latencies are those of committed transactions.
type Performance struct {
	Committed  int     `json:"committed"`
	Aborted    int     `json:"aborted"`
	Throughput float64 `json:"throughput"`
	P50Millis  float64 `json:"p50_ms"`
	P99Millis  float64 `json:"p99_ms"`
	AbortRate  float64 `json:"abort_rate"`
	// Messages and Syncs are all that the sites sent and flushed, Raft's own included, for each committed transaction.
	Messages float64 `json:"messages_per_commit"`
	Syncs    float64 `json:"syncs_per_commit"`
}

// Cost is that of one transfer in an idle cluster, counted in its trace.
type Cost struct {
	// N is the n of the formulas.
	N int `json:"n"`
	// Messages are those of the commit protocol. AllMessages adds the locking and the handing over of writes.
	Messages     Count   `json:"messages"`
	AllMessages  float64 `json:"all_messages"`
	ForcedWrites Count   `json:"forced_writes"`
}

// Count is a measurement beside the textbook's formula for it.
type Count struct {
	Measured float64 `json:"measured"`
	Formula  string  `json:"formula"`
	Expected int     `json:"expected"`
}

// FaultResult is what happened during one fault. Its times are on the timeline.
type FaultResult struct {
	Name     string  `json:"name"`
	Site     int     `json:"site"`
	Began    float64 `json:"began_seconds"`
	Repaired float64 `json:"repaired_seconds"`
	// Throughput is that of all clients between the two.
	Throughput float64 `json:"throughput"`
	// Majority is the view of the sites that the fault left together, and Minority that of a site that was cut off.
	Majority View  `json:"majority"`
	Minority *View `json:"minority,omitempty"`
}

// View is what clients on one side of a fault could do.
type View struct {
	Reads  Service `json:"reads"`
	Writes Service `json:"writes"`
	// BlockedSeconds is the longest that a transaction was seen in doubt, and so kept its rows from all others.
	BlockedSeconds float64 `json:"blocked_seconds"`
	// BlockedUntilRepair holds if one stayed in doubt through the fault.
	BlockedUntilRepair bool `json:"blocked_until_repair"`
	// Leaderless holds if Raft groups had no leader on this side. Only a leader shows what is in doubt, so the rows
	// may have been blocked for longer.
	Leaderless bool `json:"leaderless"`
}

// Service tells whether a transaction over all fragments could commit during a fault, and how long after it began.
type Service struct {
	GoesOn       bool    `json:"goes_on"`
	AfterSeconds float64 `json:"after_seconds,omitempty"`
}

// Sample holds the commits per second in the interval that ends at a time.
type Sample struct {
	Seconds float64 `json:"seconds"`
	Reads   float64 `json:"reads"`
	Writes  float64 `json:"writes"`
}

// Invariant is the verdict on the balances after the last repair.
type Invariant struct {
	Holds bool `json:"holds"`
	// Transfers were acknowledged, and of the Unknown ones the client was not told the outcome.
	Transfers int    `json:"transfers"`
	Unknown   int    `json:"unknown"`
	Violation string `json:"violation,omitempty"`
}
