package workload

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Changes of a Plenum cluster that must not show in the history.

// Alteration returns an ALTER TABLE that moves the rows of one of the tables: to other partitions, to the engine of
// one of the tables, to one of the further engines, or both.
func (w *Workload) Alteration(random *rand.Rand, further ...string) string {
	tables, engines := w.script.tables(), slices.Concat(further, w.config.Engines)
	engine := engines[random.IntN(len(engines))]
	if !strings.Contains(engine, "ENGINE_ATTRIBUTE") {
		engine += " ENGINE_ATTRIBUTE=''"
	}
	partitions := []string{
		fmt.Sprintf("PARTITION BY HASH(k) PARTITIONS %d", 1+random.IntN(5)),
		fmt.Sprintf("PARTITION BY KEY(k) PARTITIONS %d", 2+random.IntN(3)),
		"PARTITION BY RANGE(k) (PARTITION p0 VALUES LESS THAN (4), PARTITION p1 VALUES LESS THAN MAXVALUE)",
	}[random.IntN(3)]
	change := []string{partitions, engine + " " + partitions, engine}
	if len(engines) == 1 {
		change = change[:1]
	}
	return fmt.Sprintf("ALTER TABLE %s %s", tables[random.IntN(len(tables))].name, strings.TrimSpace(change[random.IntN(len(change))]))
}

// Alter runs an alteration, and reports whether it is known to have taken effect. It fails only for an error of the
// server that faults and other changes are not documented to cause.
func Alter(ctx context.Context, site *sql.DB, statement string) (done bool, _ error) {
	const errorOtherChange, errorSiteIsGone = 1412, 1478
	_, err := site.ExecContext(ctx, statement)
	switch errorCode(err) {
	case 0, errorOutcomeUnknown, errorLockWait, errorRetry, errorUnreachable, errorOtherChange, errorSiteIsGone:
		return err == nil, nil
	}
	return false, fmt.Errorf("%s: %w", statement, err)
}

// RemoveSite asks one site after another to remove a site, until that is done or the context ends.
func RemoveSite(ctx context.Context, sites []*sql.DB, site int) error {
	turn := 0
	if err := retry(ctx, func() error {
		turn++
		_, err := sites[turn%len(sites)].ExecContext(ctx, fmt.Sprintf("CALL plenum.remove_site(%d)", site))
		return err
	}); err != nil {
		return fmt.Errorf("site %d was not removed: %w", site, err)
	}
	return nil
}
