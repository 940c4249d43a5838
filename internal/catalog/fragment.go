package catalog

import (
	"cmp"
	"encoding/binary"

	"github.com/plenumdb/plenum/internal/id"
)

// Engine is the way in which a fragment's copies are kept alike.
type Engine string

// The engines, spelt as in SQL.
const (
	Raft        Engine = "RAFT"
	ROWA        Engine = "ROWA"
	Majority    Engine = "MAJORITY"
	Quorum      Engine = "QUORUM"
	PrimaryCopy Engine = "PRIMARY_COPY"
	Central     Engine = "CENTRAL"
)

// Scheduler is the way in which the transactions on a fragment are kept serializable.
type Scheduler string

// The schedulers, spelt as in ENGINE_ATTRIBUTE except for the default.
const (
	Locking      Scheduler = ""
	Timestamp    Scheduler = "timestamp"
	Thomas       Scheduler = "timestamp-thomas"
	Multiversion Scheduler = "multiversion"
)

// Placement says where a fragment's copies are and by which rule they are read and written.
type Placement struct {
	Engine Engine `json:"engine"`
	// Sites hold the copies. The first is the preferred leader or the primary.
	Sites []id.Site `json:"sites"`

	Scheduler Scheduler `json:"scheduler,omitempty"`

	// Group is the Raft group on Sites, for RAFT.
	Group id.Participant `json:"group,omitempty"`

	// Weights, one for each of Sites, and the two quorums are for QUORUM.
	Weights     []int `json:"weights,omitempty"`
	ReadQuorum  int   `json:"read_quorum,omitempty"`
	WriteQuorum int   `json:"write_quorum,omitempty"`

	// ReadAny lets PRIMARY_COPY read at any copy.
	ReadAny bool `json:"read_any,omitempty"`

	// LockSite holds the locks, for CENTRAL.
	LockSite id.Site `json:"lock_site,omitempty"`
}

// Fragment is a range of keys with one placement: a partition of a table with its secondary indexes, or a
// partition of a global index.
type Fragment struct {
	ID id.Fragment `json:"id"`
	// Version counts the schema changes that the fragment has been through, from 0. Participants refuse
	// requests that are made under an older one.
	Version uint64 `json:"version,omitempty"`
	// Origin is set for a fragment that a move has filled. It is the Label of the fragment whose rows it took over,
	// or else its own ID.
	Origin id.Fragment `json:"origin,omitempty"`
	// Temporary marks a fragment that one session keeps in memory. It has no placement, and is in no catalog.
	Temporary bool `json:"-"`
	Placement
}

// Label names the fragment in the entries of global indexes. It stays the same when the rows move.
func (f *Fragment) Label() id.Fragment { return cmp.Or(f.Origin, f.ID) }

// PrefixLength is the length of a fragment's prefix.
const PrefixLength = 4

// Prefix starts every key of the fragment. The prefix alone is the key of the fragment's schema version, so
// every other key is longer, and spans of rows start after it.
func Prefix(fragment id.Fragment) []byte {
	return binary.BigEndian.AppendUint32(make([]byte, 0, PrefixLength), uint32(fragment))
}

// FragmentOf returns the fragment that a key belongs to.
func FragmentOf(key []byte) id.Fragment { return id.Fragment(binary.BigEndian.Uint32(key)) }

// The fragments of the catalog's own group. Those of tables have greater ids.
const (
	// SchemaFragment holds the rows that Load reads.
	SchemaFragment id.Fragment = 1
	// SequenceFragment holds how far each sequence has been given out.
	SequenceFragment id.Fragment = 2
)

// LastGroup returns the greatest id that a Raft group has ever had.
func (c *Catalog) LastGroup() id.Participant {
	last := id.Catalog
	if setting := c.Settings[LastGroup]; setting != nil {
		last = id.Participant(setting.Value)
	}
	for _, group := range c.Groups {
		last = max(last, group.ID)
	}
	return last
}
