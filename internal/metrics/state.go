package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// State is what a site knows anyway, and so is asked for at each scrape instead of counting it.
type State struct {
	Sites, SitesUp                 int
	Transactions, Waiting, InDoubt int
	PhantomCycles                  uint64
	Groups                         []Group
	Storage                        Storage
}

// Group describes the site's member of a Raft group.
type Group struct {
	Name                            string
	Leads, HasLeader                bool
	Term, First, Committed, Applied uint64
}

// Storage describes the site's store. The counts begin when it is opened.
type Storage struct {
	DiskBytes, MemtableBytes, CacheBytes, CompactionDebtBytes uint64
	LogBytes, Syncs, Compactions, CacheHits, CacheMisses      uint64
	SyncTime                                                  time.Duration
}

// Handler serves the counters, the state at that moment, and the figures of the Go runtime and the process.
func (s *Site) Handler(state func() State) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(s.collectors...)
	registry.MustRegister(stateCollector(state), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

type stateCollector func() State

// Describe announces nothing, because the groups come and go.
func (stateCollector) Describe(chan<- *prometheus.Desc) {}

func (read stateCollector) Collect(out chan<- prometheus.Metric) {
	var labels prometheus.Labels
	emit := func(kind prometheus.ValueType) func(string, float64, string) {
		return func(name string, value float64, help string) {
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc("plenum_"+name, help, nil, labels), kind, value)
		}
	}
	gauge, counter := emit(prometheus.GaugeValue), emit(prometheus.CounterValue)

	state := read()
	gauge("sites", float64(state.Sites), "Sites in the cluster.")
	gauge("sites_up", float64(state.SitesUp), "Sites that answer this one, itself included.")
	gauge("transactions", float64(state.Transactions), "Open transactions at home at this site.")
	gauge("lock_waiting", float64(state.Waiting), "Requests that wait for a lock at this site now.")
	gauge("in_doubt", float64(state.InDoubt), "Votes of yes at this site whose outcome is not known yet.")
	counter("phantom_cycles_total", float64(state.PhantomCycles), "Cycles in the wait-for graph that vanished on a second look.")

	store := state.Storage
	gauge("storage_disk_bytes", float64(store.DiskBytes), "Size of the store on disk.")
	gauge("storage_memtable_bytes", float64(store.MemtableBytes), "Memory of the store's memtables.")
	gauge("storage_cache_bytes", float64(store.CacheBytes), "Memory of the store's block cache.")
	gauge("storage_compaction_debt_bytes", float64(store.CompactionDebtBytes), "Estimated bytes that wait to be compacted.")
	counter("storage_log_bytes_total", float64(store.LogBytes), "Bytes written to the store's write-ahead log.")
	counter("storage_syncs_total", float64(store.Syncs), "Flushes of the write-ahead log to disk.")
	counter("storage_sync_seconds_total", store.SyncTime.Seconds(), "Time that flushes of the write-ahead log took.")
	counter("storage_compactions_total", float64(store.Compactions), "Compactions of the store.")
	counter("storage_cache_hits_total", float64(store.CacheHits), "Blocks that were found in the cache.")
	counter("storage_cache_misses_total", float64(store.CacheMisses), "Blocks that had to be read from a file.")

	for _, group := range state.Groups {
		labels = prometheus.Labels{"group": group.Name}
		gauge("raft_leads", truth(group.Leads), "1 if this site leads the group.")
		gauge("raft_has_leader", truth(group.HasLeader), "1 if this site knows of a leader of the group.")
		gauge("raft_term", float64(group.Term), "The group's term, which each election raises.")
		gauge("raft_first_index", float64(group.First), "The oldest entry in this site's log. A member that lacks earlier ones needs a snapshot.")
		gauge("raft_committed_index", float64(group.Committed), "The last entry that this site knows to be committed.")
		gauge("raft_applied_index", float64(group.Applied), "The last entry that this site has handed to its state machine.")
	}
}

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
