package participant

import (
	"encoding/binary"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// The first row of a fragment holds the version of its schema. Every transaction that locks in the fragment holds that
// row shared, and a schema change writes it. So a change waits for the transactions of the old schema, and afterwards a
// request that was made under it is refused, however far behind the catalog of its site is.

// SchemaVersionRow returns the row that makes participants refuse requests under an older version of a fragment's schema.
func SchemaVersionRow(fragment *catalog.Fragment) *message.Row {
	return &message.Row{Key: catalog.Prefix(fragment.ID), Value: binary.AppendUvarint(nil, fragment.Version)}
}

func readSchemaVersion(space *storage.Space, fragment uint32, at clock.Timestamp) *message.Row {
	return space.Row(catalog.Prefix(id.Fragment(fragment)), at)
}

func schemaVersionIn(row *message.Row) uint64 {
	version, _ := binary.Uvarint(row.GetValue())
	return version
}

// checkSchema fails if the fragment's schema is now newer than the claim's, and returns its version as of at.
func checkSchema(space *storage.Space, claim *message.Claim, at clock.Timestamp) (uint64, error) {
	row := readSchemaVersion(space, claim.GetFragment(), clock.Newest)
	if schemaVersionIn(row) > claim.GetSchemaVersion() {
		return 0, message.Fail(message.Cause_SCHEMA_CHANGED, "the table's definition has changed")
	}
	if row.GetTimestamp() > uint64(at) {
		row = readSchemaVersion(space, claim.GetFragment(), at)
	}
	return schemaVersionIn(row), nil
}
