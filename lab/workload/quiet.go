package workload

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
)

// AwaitQuiet waits until no site of a Plenum cluster shows a lock, a lock wait or a transaction in doubt.
func AwaitQuiet(ctx context.Context, sites []*sql.DB) error {
	return awaitEmpty(ctx, sites, "plenum.in_doubt", "plenum.lock_waits", "plenum.locks")
}

// AwaitMoves waits until every move has finished or been undone, and the balancer has nothing left to do.
func AwaitMoves(ctx context.Context, sites []*sql.DB) error {
	return awaitEmpty(ctx, sites, "plenum.moves")
}

// awaitEmpty waits until every site has shown each table empty. If the context ends first, the error quotes what is left.
func awaitEmpty(ctx context.Context, sites []*sql.DB, tables ...string) error {
	for n, site := range sites {
		for _, table := range tables {
			if err := retry(ctx, func() error { return expectEmpty(ctx, site, table) }); err != nil {
				return fmt.Errorf("at site %d, %w", n+1, err)
			}
		}
	}
	return nil
}

func expectEmpty(ctx context.Context, site *sql.DB, table string) error {
	rows, err := site.QueryContext(ctx, "SELECT * FROM "+table)
	if err != nil {
		return err
	}
	defer rows.Close()
	if !rows.Next() {
		return rows.Err()
	}
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	if err := rows.Scan(targets...); err != nil {
		return err
	}
	for i := range columns {
		columns[i] += "=" + values[i].String
	}
	return fmt.Errorf("%s did not become empty; its first row is %s", table, strings.Join(columns, ", "))
}
