package assembly

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/storage/wal"
	"github.com/plenumdb/plenum/txn/participant"
)

const catalogFile = "catalog.db"

// A disk opens the two logs of a data directory: that of the store, and the catalog's. If either has lost something,
// it refuses with advice, or salvages the rest.
//
// To salvage is to go back to the last moment of which everything is left. The catalog goes back too: if its log were
// replayed beyond that moment, it could list an index whose entries are lost, and queries would miss rows.
type disk struct {
	config   Config
	identity storage.Identity
}

func (d disk) openStore() (*storage.Store, error) {
	options := d.config.Storage
	store, err := storage.Open(options, d.identity)
	damage, damaged := errors.AsType[*wal.Damage](err)
	if !damaged {
		return store, err
	}
	if err := d.refuse(damage, storage.Alone(options, d.identity), damage.Salvageable()); err != nil {
		return nil, err
	}
	loss, err := storage.Salvage(options, catalogFile)
	if err != nil {
		return nil, fmt.Errorf("data directory %s cannot be salvaged: %w", options.Dir, err)
	}
	if store, err = storage.Open(options, d.identity); err == nil {
		d.report(damage, loss, store)
	}
	return store, err
}

func (d disk) openCatalogLog(store *storage.Store) (*replication.BoltLog, error) {
	options := d.config.Storage
	path := filepath.Join(options.Dir, catalogFile)
	log, err := replication.OpenBoltLog(path, store, id.Catalog)
	damage, damaged := errors.AsType[*replication.BoltDamage](err)
	if !damaged {
		return log, err
	}
	alone := members.Alone(d.identity, participant.LoadCatalog(store, catalog.Empty()))
	if err := d.refuse(damage, alone, true); err != nil {
		return nil, err
	}
	details := []slog.Attr{slog.String("lost", "any change of a schema or an account that came after the last commit kept")}
	if !damage.Missing {
		kept, err := storage.SetAside(options, catalogFile)
		if err != nil {
			return nil, err
		}
		details = append(details, slog.String("damage", damage.Error()), slog.String("damaged_files", kept))
	}
	if err := replication.RestartBoltLog(path, store, id.Catalog, d.identity.Site); err != nil {
		return nil, fmt.Errorf("%s cannot be made anew: %w", path, err)
	}
	options.Log.LogAttrs(context.Background(), slog.LevelWarn, "salvaged the catalog", details...)
	return replication.OpenBoltLog(path, store, id.Catalog)
}

// refuse says what to do about damage, or returns nil if it is to be salvaged.
func (d disk) refuse(damage error, alone, salvageable bool) error {
	site := d.identity.Site
	switch {
	case !alone:
		return fmt.Errorf("%w, so site %d has lost writes that it had acknowledged and must not vote or serve; %s",
			damage, site, transport.HowToReplace(site))
	case !salvageable:
		return fmt.Errorf("%w, so acknowledged commits are lost; restore the whole data directory, or a dump into an empty one", damage)
	case !d.config.Salvage:
		return fmt.Errorf("%w, so acknowledged commits may be lost; restore a backup, "+
			"or start once with --salvage to keep what came before the damage and be told what is lost", damage)
	default:
		return nil
	}
}

func (d disk) report(damage *wal.Damage, loss storage.Loss, store *storage.Store) {
	details := []slog.Attr{
		slog.String("damage", damage.Error()), slog.String("last_commit_kept", describeTime(store.NewestVersion())),
		slog.Int64("lost_bytes", loss.Bytes),
	}
	if count := len(loss.Commits); count > 0 {
		details = append(details,
			slog.Int("lost_commits_seen", count), slog.String("last_commit_seen", describeTime(loss.Commits[count-1])),
			slog.String("tables", describeTables(participant.LoadCatalog(store, catalog.Empty()), loss.Fragments)))
	}
	details = append(details, slog.String("damaged_files", loss.Kept))
	d.config.Storage.Log.LogAttrs(context.Background(), slog.LevelWarn, "salvaged the log; all later commits are lost", details...)
}

func describeTime(at clock.Timestamp) string {
	if at == 0 {
		return "none"
	}
	return time.Unix(0, int64(at)).UTC().Format("2006-01-02T15:04:05.000000Z")
}

// describeTables names the tables that have any of the fragments.
func describeTables(c *catalog.Catalog, fragments []id.Fragment) string {
	var names []string
	unnamed := slices.Clone(fragments)
	for _, table := range c.Tables {
		before := len(unnamed)
		for _, fragment := range table.AllFragments() {
			unnamed = slices.DeleteFunc(unnamed, func(other id.Fragment) bool { return other == fragment.ID })
		}
		if len(unnamed) < before {
			names = append(names, table.Database+"."+table.Name)
		}
	}
	if slices.Sort(names); len(unnamed) > 0 {
		names = append(names, "tables that were made or rebuilt after the damage")
	}
	return strings.Join(names, ", ")
}
