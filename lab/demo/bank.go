package demo

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// bank may be run again after an interruption at any point.
var bank = []string{
	`CREATE DATABASE IF NOT EXISTS bank`,
	`CREATE TABLE IF NOT EXISTS bank.accounts (
		id INT PRIMARY KEY,
		owner VARCHAR(40) NOT NULL,
		balance DECIMAL(12,2) NOT NULL
	) PARTITION BY HASH(id) PARTITIONS 3`,
	`REPLACE INTO bank.accounts VALUES
		(1, 'Amara', 1000), (2, 'Bruno', 1000), (3, 'Chen', 1000), (4, 'Dalia', 1000),
		(5, 'Emil', 1000), (6, 'Farah', 1000), (7, 'Goran', 1000), (8, 'Hana', 1000),
		(9, 'Ivo', 1000), (10, 'Jun', 1000), (11, 'Kofi', 1000), (12, 'Lucia', 1000)`,
}

// loadBank creates the sample database once in a directory's life. A file records that, and not the
// database itself, which the user is free to empty or drop.
func loadBank(ctx context.Context, site *localcluster.Site, directory string) error {
	marker := filepath.Join(directory, "bank-loaded")
	if _, err := os.Stat(marker); err == nil {
		return nil
	}
	pool, err := localcluster.Open(site.SQL, "")
	if err != nil {
		return err
	}
	defer pool.Close()
	for _, statement := range bank {
		if _, err := pool.ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("loading the bank database: %w", err)
		}
	}
	return os.WriteFile(marker, nil, 0o644)
}
