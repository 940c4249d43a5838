package participant

import (
	"context"
	"encoding/binary"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// schemaSpan holds the rows of the catalog.
func schemaSpan() *message.Span {
	prefix := catalog.Prefix(catalog.SchemaFragment)
	return &message.Span{Start: message.After(prefix), End: message.PrefixEnd(prefix)}
}

// LoadCatalog decodes the site's copy of the catalog, unless previous is still current. No entry of the catalog's
// log may be applied meanwhile.
func LoadCatalog(store *storage.Store, previous *catalog.Catalog) *catalog.Catalog {
	space := store.Space(id.Catalog)
	version := space.Counter(catalogCounter)
	if version == previous.Version {
		return previous
	}
	var rows []catalog.Row
	for span, more := schemaSpan(), true; more; {
		page := space.Read(storage.Query{Spans: []*message.Span{span}, At: clock.Newest, Limit: math.MaxInt})
		for _, row := range page.Rows {
			rows = append(rows, catalog.Row{Name: string(row.Key[catalog.PrefixLength:]), Value: row.Value, Timestamp: row.Timestamp})
			span.Start = message.After(row.Key)
		}
		more = page.More
	}
	loaded, err := catalog.Load(previous, version, rows)
	if err != nil {
		store.Halt(err)
	}
	return loaded
}

// catalogWait bounds the wait for a schema change that is in doubt.
const catalogWait = 5 * time.Second

// catalogService is what the catalog's group serves beyond any other participant: its version, and sequences.
type catalogService struct {
	*epoch
	branches *branches
	// announced is the last version that the followers were told of.
	announced atomic.Uint64

	mu        sync.Mutex
	sequences map[id.Sequence]*sequence
}

// version returns a version that includes every change acknowledged so far.
func (c *catalogService) version(ctx context.Context, _ *message.Nothing) (*message.CatalogVersion, error) {
	everything := &message.ReadRequest{
		Ticket: &message.Ticket{LockTimeoutNanos: int64(catalogWait)},
		Claim:  &message.Claim{Fragment: uint32(catalog.SchemaFragment), Spans: []*message.Span{schemaSpan()}},
	}
	if err := c.branches.awaitWriters(ctx, everything, anyWriter); err != nil {
		return nil, err
	}
	version := c.space.Counter(catalogCounter)
	if c.announced.Swap(version) != version {
		c.announce()
	}
	return &message.CatalogVersion{Version: version}, c.log.Verify()
}

// A sequence gives out values from ranges that are reserved in the log. An epoch leaves the rest of its ranges unused.
type sequence struct {
	mu latch.Latch
	// The values up to last are given out, and those up to reserved may be.
	last, reserved uint64
	// requests counts the requests of this epoch. A sequence reserves as many values ahead, so one that is
	// seldom used leaves no gaps to speak of.
	requests uint64
}

const longestReservation = 4096

func sequenceKey(name id.Sequence) []byte {
	return binary.BigEndian.AppendUint32(catalog.Prefix(catalog.SequenceFragment), uint32(name))
}

func (c *catalogService) sequence(name id.Sequence) *sequence {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sequences == nil {
		c.sequences = map[id.Sequence]*sequence{}
	}
	if c.sequences[name] == nil {
		reserved, _ := binary.Uvarint(c.space.Row(sequenceKey(name), clock.Newest).GetValue())
		c.sequences[name] = &sequence{last: reserved, reserved: reserved}
	}
	return c.sequences[name]
}

// nextValues gives consecutive values, starting from 1. A sequence that is used up gives its last value again.
func (c *catalogService) nextValues(_ context.Context, request *message.SequenceRequest) (*message.SequenceReply, error) {
	s := c.sequence(id.Sequence(request.Sequence))
	s.mu.Lock()
	defer s.mu.Unlock()
	before := max(s.last, max(request.Floor, 1)-1)
	last := saturatingAdd(before, request.Count)
	if last > s.reserved {
		reserved := saturatingAdd(last, min(s.requests, longestReservation))
		row := &message.Row{Key: sequenceKey(id.Sequence(request.Sequence)), Value: binary.AppendUvarint(nil, reserved)}
		command := &message.OnePhase{Timestamp: uint64(c.clock.Now()), Changes: &message.Changes{Writes: []*message.Row{row}}}
		if err := c.log.write(&message.Entry{Command: &message.Entry_OnePhase{OnePhase: command}}, forced); err != nil {
			return nil, err
		}
		s.reserved = reserved
	}
	s.last, s.requests = last, s.requests+1
	return &message.SequenceReply{First: saturatingAdd(before, 1)}, c.log.Verify()
}

func saturatingAdd(a, b uint64) uint64 { return a + min(b, math.MaxUint64-a) }
