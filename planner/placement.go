package planner

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/replication/quorum"
)

const defaultCopies = 3

// attributes are the keys of ENGINE_ATTRIBUTE that place one fragment. A zero field was not given.
type attributes struct {
	copies                  int
	sites                   []id.Site
	weights                 []int
	readQuorum, writeQuorum int
	readAny                 bool
	scheduler               catalog.Scheduler
}

// BadAttribute returns the error for a placement that cannot be.
func BadAttribute(format string, arguments ...any) error {
	return refuse(codeIllegalOption, "ENGINE_ATTRIBUTE: "+format, arguments...)
}

// Placements returns where each partition of a table goes among the cluster's sites, by its engine and its
// ENGINE_ATTRIBUTE. Whether quorums intersect is for replication to judge.
func Placements(table *catalog.Table, cluster []id.Site) ([]catalog.Placement, error) {
	shared, overrides, err := readAttribute(table, cluster)
	if err != nil {
		return nil, err
	}
	placements := make([]catalog.Placement, 1)
	if table.Partitioning != nil {
		placements = make([]catalog.Placement, len(table.Partitioning.Partitions))
	}
	for position := range placements {
		chosen, overridden := overrides[position]
		if !overridden {
			chosen = shared
		}
		if placements[position], err = chosen.place(table.Engine, position, cluster); err != nil {
			return nil, err
		}
	}
	return placements, nil
}

func readAttribute(table *catalog.Table, cluster []id.Site) (shared attributes, overrides map[int]attributes, err error) {
	if strings.TrimSpace(table.Attribute) == "" {
		return shared, nil, nil
	}
	var whole json.RawMessage
	if err := json.Unmarshal([]byte(table.Attribute), &whole); err != nil {
		return shared, nil, refuse(codeInvalidAttribute, "ENGINE_ATTRIBUTE is not valid JSON: %v", err)
	}
	keys, err := readObject("the text", whole)
	if err != nil {
		return shared, nil, err
	}
	perPartition := keys["partitions"]
	delete(keys, "partitions")
	if shared, err = shared.with(keys, table.Engine, cluster); err != nil || perPartition == nil {
		return shared, nil, err
	}
	partitions, err := readObject(`"partitions"`, perPartition)
	if err != nil {
		return shared, nil, err
	}
	overrides = map[int]attributes{}
	for _, name := range slices.Sorted(maps.Keys(partitions)) {
		position := -1
		if table.Partitioning != nil {
			position = (&Table{Table: table}).PartitionNamed(name)
		}
		if position < 0 {
			return shared, nil, BadAttribute(`"partitions" names %q, but the table has no such partition`, name)
		}
		if _, repeated := overrides[position]; repeated {
			return shared, nil, BadAttribute(`"partitions" names %q twice`, name)
		}
		if keys, err = readObject(fmt.Sprintf("partition %q", name), partitions[name]); err != nil {
			return shared, nil, err
		}
		if overrides[position], err = shared.with(keys, table.Engine, cluster); err != nil {
			return shared, nil, err
		}
	}
	return shared, overrides, nil
}

// readObject splits valid JSON into keys and values. Unlike json.Unmarshal it refuses a repeated key.
func readObject(what string, text json.RawMessage) (map[string]json.RawMessage, error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if opening, err := decoder.Token(); err != nil || opening != json.Delim('{') {
		return nil, BadAttribute("%s must be a JSON object, not %s", what, text)
	}
	keys := map[string]json.RawMessage{}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		key, _ := token.(string)
		if keys[key] != nil {
			return nil, BadAttribute("the key %q is given twice", key)
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return nil, err
		}
		keys[key] = value
	}
	return keys, nil
}

// onlyFor holds the keys that just one engine has.
var onlyFor = map[string]catalog.Engine{
	"weights": catalog.Quorum, "read_quorum": catalog.Quorum, "write_quorum": catalog.Quorum, "reads": catalog.PrimaryCopy,
}

// with returns the attributes changed by some keys.
func (a attributes) with(keys map[string]json.RawMessage, engine catalog.Engine, cluster []id.Site) (attributes, error) {
	if keys["copies"] != nil || keys["sites"] != nil {
		a.copies, a.sites = 0, nil
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if owner, special := onlyFor[key]; special && owner != engine {
			return a, BadAttribute("%q is for ENGINE=%s, not %s", key, owner, engine)
		}
		var err error
		switch value := keys[key]; key {
		case "copies":
			a.copies, err = readCount(key, value)
		case "read_quorum":
			a.readQuorum, err = readCount(key, value)
		case "write_quorum":
			a.writeQuorum, err = readCount(key, value)
		case "sites":
			a.sites, err = readSites(value, cluster)
		case "weights":
			a.weights = nil
			if json.Unmarshal(value, &a.weights) != nil || len(a.weights) == 0 || slices.Min(a.weights) < 1 || slices.Max(a.weights) > quorum.MaxWeight {
				err = BadAttribute(`"weights" must be a list of whole numbers from 1 to %d, not %s`, quorum.MaxWeight, value)
			}
		case "reads":
			var rule string
			rule, err = readChoice(key, value, "primary", "any")
			a.readAny = rule == "any"
		case "scheduler":
			a.scheduler, err = readScheduler(value, engine)
		default:
			err = BadAttribute("unknown key %q; the keys are copies, sites, partitions, weights, read_quorum, write_quorum, reads and scheduler", key)
		}
		if err != nil {
			return a, err
		}
	}
	return a, nil
}

func readCount(key string, value json.RawMessage) (count int, err error) {
	if json.Unmarshal(value, &count) != nil || count < 1 {
		return 0, BadAttribute("%q must be a whole number of at least 1, not %s", key, value)
	}
	return count, nil
}

func readChoice(key string, value json.RawMessage, choices ...string) (choice string, err error) {
	if json.Unmarshal(value, &choice) != nil || !slices.Contains(choices, choice) {
		return "", BadAttribute("%q must be one of %s, not %s", key, strings.Join(choices, ", "), value)
	}
	return choice, nil
}

func readScheduler(value json.RawMessage, engine catalog.Engine) (catalog.Scheduler, error) {
	name, err := readChoice("scheduler", value, "locking", string(catalog.Timestamp), string(catalog.Thomas), string(catalog.Multiversion))
	switch {
	case err != nil || name == "locking":
		return catalog.Locking, err
	case engine == catalog.PrimaryCopy || engine == catalog.Central:
		return "", refuse(mysql.ERNotSupportedYet, "Plenum does not support the scheduler %q with ENGINE=%s, which is a way of locking", name, engine)
	}
	return catalog.Scheduler(name), nil
}

func readSites(value json.RawMessage, cluster []id.Site) (sites []id.Site, err error) {
	if json.Unmarshal(value, &sites) != nil || len(sites) == 0 {
		return nil, BadAttribute(`"sites" must be a list of site ids, not %s`, value)
	}
	for i, site := range sites {
		if !slices.Contains(cluster, site) {
			return nil, BadAttribute(`"sites" names site %d, but the cluster's sites are %s`, site, id.JoinSites(cluster))
		}
		if slices.Contains(sites[:i], site) {
			return nil, BadAttribute(`"sites" names site %d twice`, site)
		}
	}
	return sites, nil
}

func (a attributes) place(engine catalog.Engine, position int, cluster []id.Site) (catalog.Placement, error) {
	placement := catalog.Placement{Engine: engine, Sites: a.sites, ReadAny: a.readAny, Scheduler: a.scheduler}
	copies := a.copies
	switch {
	case a.sites != nil && copies != 0 && copies != len(a.sites):
		return placement, BadAttribute(`"copies" is %d, but "sites" names %d`, copies, len(a.sites))
	case copies > len(cluster):
		return placement, BadAttribute(`"copies" is %d, but the cluster has only %d sites`, copies, len(cluster))
	case copies == 0 && a.weights != nil:
		copies = min(len(a.weights), len(cluster))
	case copies == 0:
		copies = min(defaultCopies, len(cluster))
	}
	if a.sites == nil {
		for i := range copies {
			placement.Sites = append(placement.Sites, cluster[(position+i)%len(cluster)])
		}
	}
	if engine != catalog.Quorum {
		return placement, nil
	}
	if placement.Weights = a.weights; a.weights == nil {
		placement.Weights = slices.Repeat([]int{1}, len(placement.Sites))
	}
	if len(placement.Weights) != len(placement.Sites) {
		return placement, BadAttribute(`"weights" has %d elements for %d copies`, len(placement.Weights), len(placement.Sites))
	}
	total := 0
	for _, weight := range placement.Weights {
		total += weight
	}
	if a.readQuorum > total || a.writeQuorum > total {
		return placement, BadAttribute(`"read_quorum" and "write_quorum" cannot exceed the total weight, which is %d`, total)
	}
	// A quorum that is not given is the least that intersects the other.
	placement.ReadQuorum, placement.WriteQuorum = a.readQuorum, a.writeQuorum
	if a.writeQuorum == 0 {
		placement.WriteQuorum = total/2 + 1
		if a.readQuorum != 0 {
			placement.WriteQuorum = max(placement.WriteQuorum, total-a.readQuorum+1)
		}
	}
	if a.readQuorum == 0 {
		placement.ReadQuorum = total - placement.WriteQuorum + 1
	}
	return placement, nil
}
