package verify

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/choice"
	"github.com/plenumdb/plenum/lab/workload"
)

// planChoices works out the table options and session settings.
func (o Options) planChoices(config *workload.Config) error {
	onlyRaft, err := o.planTables(config)
	if err != nil {
		return err
	}
	protocols, err := choice.Protocols(o.Commit, onlyRaft)
	if err != nil {
		return err
	}
	isolation, err := isolationStatement(o.Isolation)
	if err != nil {
		return err
	}
	for _, p := range protocols {
		config.Sessions = append(config.Sessions, []string{isolation, p.Statement()})
	}
	if len(protocols) == 0 {
		config.Sessions = [][]string{{isolation}}
	}
	return nil
}

func (o Options) planTables(config *workload.Config) (onlyRaft bool, _ error) {
	schedulers, err := choice.Schedulers(cmp.Or(o.Scheduler, choice.Locking))
	if err != nil {
		return false, err
	} else if len(schedulers) != 1 {
		return false, errors.New("--scheduler takes one name, since each is held to its own promise")
	}
	scheduler, engines := schedulers[0], o.Engine
	if scheduler != choice.Locking {
		config.Scheduler, engines = scheduler, cmp.Or(engines, "raft")
	}
	chosen, err := choice.Engines(engines, len(o.DSNs) > 0)
	if err != nil {
		return false, err
	}
	onlyRaft = true
	for _, e := range chosen {
		switch {
		case !e.Takes(scheduler) && slices.Contains(choice.Split(engines), e.Name):
			return false, fmt.Errorf("the engine %s is a way of locking, and does not go with --scheduler %s", e.Name, scheduler)
		case e.Name == "quorum" && len(o.DSNs) == 0 && o.Sites < 3:
			return false, errors.New("the engine quorum has three weighted copies, so it needs --sites 3 or more")
		case e.Takes(scheduler):
			config.Engines, onlyRaft = append(config.Engines, e.Clause(scheduler)), onlyRaft && e.Name == "raft"
		}
	}
	return onlyRaft, nil
}

// isolationStatement reads --isolation.
func isolationStatement(name string) (string, error) {
	level := strings.ToUpper(strings.NewReplacer("-", " ", "_", " ").Replace(name))
	if !slices.Contains([]string{"SERIALIZABLE", "REPEATABLE READ", "READ COMMITTED", "READ UNCOMMITTED"}, level) {
		return "", fmt.Errorf("there is no isolation level %q; choose serializable, repeatable-read, read-committed or read-uncommitted", name)
	}
	return "SET SESSION TRANSACTION ISOLATION LEVEL " + level, nil
}
