// Package reshape turns an ALTER TABLE that changes a table's engine, placement or partitions into the plan of a move.
// It does no I/O.
package reshape

import (
	"fmt"
	"slices"

	"github.com/plenumdb/plenum/cluster/move"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// MySQL's codes for what can be wrong with a change of partitions.
const (
	codeNotPartitioned  = 1505
	codeWrongList       = 1507
	codeLastPartition   = 1508
	codeOnlyHashOrKey   = 1509
	codeHashKeepsNumber = 1510
	codeOnlyRangeOrList = 1512
	codeNoneAdded       = 1514
	codeNoneCoalesced   = 1515
	codeNotConsecutive  = 1519
	codeOutsideRange    = 1520
)

var errLastPartition = sqlerror.New(codeLastPartition, "Cannot remove all partitions, use DROP TABLE instead")

// Plan returns the move that carries out a statement on a table.
func Plan(c *catalog.Catalog, table *catalog.Table, command *syntax.Reorganization, cluster []id.Site) (_ move.Plan, err error) {
	d := draft{Table: table.Clone(), command: command}
	if command.Engine != "" {
		if d.Engine, err = schema.EngineNamed(command.Engine); err != nil {
			return move.Plan{}, err
		}
	}
	if err := d.changePartitions(); err != nil {
		return move.Plan{}, err
	}
	if command.Attribute != nil {
		d.Attribute = *command.Attribute
	} else if d.Attribute, err = planner.PruneAttribute(d.Table); err != nil {
		return move.Plan{}, err
	}
	if d.redistributes {
		return move.Redistribute(c, table, d.Table, cluster)
	}
	return move.Rearrange(c, table, d.Table, cluster)
}

type draft struct {
	*catalog.Table
	command *syntax.Reorganization
	// redistributes says that rows may change their partition. Otherwise Fragments is kept as move.Rearrange wants it.
	redistributes bool
}

func (d *draft) changePartitions() (err error) {
	switch action := d.command.Action; {
	case action == syntax.KeepPartitions:
		return nil
	case action == syntax.PartitionBy:
		d.redistributes = true
		return schema.Repartition(d.Table, d.command.Partitioning)
	case d.Partitioning == nil:
		return sqlerror.New(codeNotPartitioned, "Partition management on a not partitioned table is not possible")
	case action == syntax.RemovePartitioning:
		d.Partitioning, d.redistributes = nil, true
		return nil
	}
	d.Partitioning = new(*d.Partitioning)
	d.Partitioning.Partitions = slices.Clone(d.Partitioning.Partitions)
	switch d.command.Action {
	case syntax.AddPartitions:
		err = d.add()
	case syntax.DropPartitions:
		err = d.drop()
	case syntax.TruncatePartitions:
		err = d.truncate()
	case syntax.CoalescePartitions:
		err = d.coalesce()
	default:
		err = d.reorganize()
	}
	if err != nil {
		return err
	}
	return syntax.CheckPartitions(d.Partitioning)
}

func (d *draft) hashed() bool {
	return d.Partitioning.Method == catalog.ByHash || d.Partitioning.Method == catalog.ByKey
}

// positions returns where the partitions that the statement names are, in order.
func (d *draft) positions(verb string) (positions []int, _ error) {
	for _, name := range d.command.Names {
		at := (&planner.Table{Table: d.Table}).PartitionNamed(name)
		switch {
		case at < 0 && verb == "TRUNCATE":
			return nil, sqlerror.New(sqlerror.UnknownPartition, "Unknown partition '%s' in table '%s'", name, d.Name)
		case at < 0:
			return nil, sqlerror.New(codeWrongList, "Error in list of partitions to %s: the table has no partition %s", verb, name)
		case !slices.Contains(positions, at):
			positions = append(positions, at)
		case verb != "TRUNCATE":
			return nil, sqlerror.New(codeWrongList, "Error in list of partitions to %s: %s is named twice", verb, name)
		}
	}
	slices.Sort(positions)
	return positions, nil
}

func (d *draft) add() error {
	clause := d.Partitioning
	added, err := d.command.Definitions(clause)
	switch {
	case err != nil:
		return err
	case added == nil && !d.hashed():
		return sqlerror.New(sqlerror.PartitionsUndefined, "For %s partitions each partition must be defined", clause.Method)
	case added == nil && d.command.Count == 0:
		return sqlerror.New(codeNoneAdded, "At least one partition must be added")
	}
	for i := range min(d.command.Count, syntax.MaxPartitions) {
		added = append(added, catalog.Partition{Name: fmt.Sprintf("p%d", len(clause.Partitions)+i)})
	}
	clause.Partitions, d.redistributes = append(clause.Partitions, added...), d.hashed()
	d.Fragments = append(d.Fragments, make([]*catalog.Fragment, len(added))...)
	return nil
}

func (d *draft) drop() error {
	if d.hashed() {
		return sqlerror.New(codeOnlyRangeOrList, "DROP PARTITION can only be used on RANGE/LIST partitions")
	}
	positions, err := d.positions("DROP")
	if err != nil {
		return err
	}
	if len(positions) == len(d.Fragments) {
		return errLastPartition
	}
	for _, at := range slices.Backward(positions) {
		d.Partitioning.Partitions = slices.Delete(d.Partitioning.Partitions, at, at+1)
		d.Fragments = slices.Delete(d.Fragments, at, at+1)
	}
	return nil
}

func (d *draft) truncate() error {
	positions, err := d.positions("TRUNCATE")
	for _, at := range positions {
		d.Fragments[at] = nil
	}
	if d.command.Names == nil {
		clear(d.Fragments)
	}
	return err
}

func (d *draft) coalesce() error {
	left := len(d.Fragments) - d.command.Count
	switch {
	case !d.hashed():
		return sqlerror.New(codeOnlyHashOrKey, "COALESCE PARTITION can only be used on HASH/KEY partitions")
	case d.command.Count == 0:
		return sqlerror.New(codeNoneCoalesced, "At least one partition must be coalesced")
	case left < 1:
		return errLastPartition
	}
	d.Partitioning.Partitions, d.redistributes = d.Partitioning.Partitions[:left], true
	return nil
}

func (d *draft) reorganize() error {
	clause := d.Partitioning
	positions, err := d.positions("REORGANIZE")
	if err != nil {
		return err
	}
	replacements, err := d.command.Definitions(clause)
	first, last := positions[0], positions[len(positions)-1]
	switch {
	case err != nil:
		return err
	case d.hashed() && len(replacements) != len(positions):
		return sqlerror.New(codeHashKeepsNumber, "REORGANIZE PARTITION cannot change the number of HASH/KEY partitions")
	case clause.Method != catalog.ByList && last-first >= len(positions):
		return sqlerror.New(codeNotConsecutive, "When reorganizing a set of partitions they must be in consecutive order")
	case clause.Method == catalog.ByRange:
		if err := d.checkRange(last, replacements[len(replacements)-1]); err != nil {
			return err
		}
	}
	for _, at := range slices.Backward(positions) {
		clause.Partitions = slices.Delete(clause.Partitions, at, at+1)
	}
	clause.Partitions, d.redistributes = slices.Insert(clause.Partitions, first, replacements...), true
	return nil
}

// checkRange refuses a replacement for a partition that ends elsewhere, unless it extends the last one.
func (d *draft) checkRange(position int, replacement catalog.Partition) error {
	// below relies on the planner's check that bounds increase.
	below := func(lower, upper catalog.Partition) bool {
		pair := d.Clone()
		pair.Partitioning, pair.Fragments = new(*d.Partitioning), nil
		pair.Partitioning.Partitions = []catalog.Partition{lower, upper}
		_, err := planner.Compile(pair)
		return err == nil
	}
	old := d.Partitioning.Partitions[position]
	if below(replacement, old) || position < len(d.Fragments)-1 && below(old, replacement) {
		return sqlerror.New(codeOutsideRange,
			"Reorganize of range partitions cannot change total ranges except for last partition where it can extend the range")
	}
	return nil
}
