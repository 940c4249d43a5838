package schema

import "github.com/plenumdb/plenum/internal/catalog"

// Repartition gives a clone of a table another PARTITION BY clause.
func Repartition(table *catalog.Table, clause *catalog.Partitioning) error {
	return (&Draft{Table: table}).partition(clause)
}
