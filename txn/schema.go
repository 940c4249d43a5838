package txn

import (
	"context"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/participant"
)

// A schema change is an ordinary transaction, with the catalog's group as one of its participants. So it is atomic
// together with the index entries that it builds and the schema versions that it sets.

// schemaLock is the key whose lock orders the changes of schemas.
const schemaLock = "#schema"

var catalogFragment = &catalog.Fragment{
	ID: catalog.SchemaFragment, Placement: catalog.Placement{Engine: catalog.Raft, Group: id.Catalog},
}

func catalogKey(name string) []byte { return append(catalog.Prefix(catalog.SchemaFragment), name...) }

// LockCatalog keeps all other schema changes out until the transaction ends, and returns the latest catalog.
func (tx *Tx) LockCatalog(ctx context.Context) (*catalog.Catalog, error) {
	return tx.LockCatalogPart(ctx, schemaLock)
}

// LockCatalogPart is LockCatalog for rows that have a lock of their own, whose name starts with "#". Such rows can be
// changed in the middle of a schema change.
func (tx *Tx) LockCatalogPart(ctx context.Context, name string) (*catalog.Catalog, error) {
	if err := tx.lock(ctx, catalogFragment, []*message.Span{message.Point(catalogKey(name))}, Exclusive); err != nil {
		return nil, err
	}
	if err := tx.home.SyncCatalog(ctx); err != nil {
		return nil, tx.noted(err)
	}
	tx.catalog = tx.home.Catalog()
	return tx.catalog, nil
}

// SetCatalog writes the differences between next and the catalog that LockCatalog returned, or that was last set.
func (tx *Tx) SetCatalog(next *catalog.Catalog) error {
	rows, err := catalog.Diff(tx.catalog, next)
	if err != nil {
		return err
	}
	for _, row := range rows {
		tx.writes.put(catalogFragment, &message.Row{Key: catalogKey(row.Name), Value: row.Value, Deleted: row.Value == nil})
	}
	tx.catalog = next
	return nil
}

// LockFragments locks the schemas of fragments. An exclusive lock keeps out all other transactions but snapshots.
func (tx *Tx) LockFragments(ctx context.Context, fragments []*catalog.Fragment, exclusive bool) error {
	access := Shared
	if exclusive {
		access = Exclusive
	}
	for _, fragment := range fragments {
		if err := tx.lock(ctx, fragment, nil, access); err != nil {
			return err
		}
		if exclusive {
			tx.noteExclusive([]*message.Span{message.Prefixed(catalog.Prefix(fragment.ID))})
		}
	}
	return nil
}

// SetSchemaVersion makes the fragment's participants refuse, from the commit on, requests under a version before its present
// one, and removes the given spans for good. The fragment must be locked exclusively. Nobody may use the spans again: a
// copy outside the write quorum loses them later, and no tombstone hides them meanwhile.
func (tx *Tx) SetSchemaVersion(fragment *catalog.Fragment, purges ...*message.Span) {
	tx.writes.put(fragment, participant.SchemaVersionRow(fragment))
	tx.writes.purge(purges)
}
