// Package load carries out LOAD DATA LOCAL.
//
// It takes the whole file first, so that a slow client holds no locks and a deadlock can be retried. Then it runs as
// INSERTs of many rows, with all that those check and trigger, in one transaction.
package load

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/delimited"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Host is the session in which a file is loaded.
type Host interface {
	// Columns returns those of a query, whatever the client's rights.
	Columns(*gms.Context, *syntax.Statement) (gms.Schema, error)
	// Prepare parses an INSERT, whose plan is kept from one call of the result to the next.
	Prepare(text string) (Insert, error)
	// Savepoint marks the present state of the transaction. Going back to it fails if the transaction has ended.
	Savepoint() (rollBack func() bool)
	// Condition returns an error as a client would see it, or nil if it is the transaction's and no row is to blame.
	Condition(error) *mysql.SQLError
}

// Insert is a prepared statement of a Host.
type Insert interface {
	// Check fails if the client lacks a right, or if a name in the statement does not exist.
	Check(*gms.Context) error
	Run(*gms.Context, []adapter.Argument) (adapter.Outcome, error)
}

// maxFile is the limit on a transaction's writes.
const maxFile = 256 << 20

// Append takes the next part of the file.
func (l *Loader) Append(part []byte) error {
	before := len(l.file)
	if before+len(part) > maxFile {
		return sqlerror.New(sqlerror.TransactionTooLarge, "The file is larger than a transaction may be (%d MiB); split it", maxFile>>20)
	}
	if (before+len(part))/memory.Small > before/memory.Small {
		// It is copied as it grows, and when it is decoded.
		if err := memory.Reserve(2 * before); err != nil {
			return err
		}
	}
	l.file = append(l.file, part...)
	return nil
}

// batchBytes bounds the text of the rows of one INSERT.
const batchBytes = 1 << 20

// Run inserts the rows of the file in the host's transaction. It may be called again after that was rolled back.
func (l *Loader) Run(ctx *gms.Context) (total adapter.Outcome, _ error) {
	reader, err := delimited.NewReader(l.file, l.command.Format, len(l.fields))
	if err != nil {
		return total, err
	}
	var records uint64
	l.firstID = 0
	for {
		batch, err := l.readBatch(reader)
		if err != nil {
			return total, err
		} else if len(batch) == 0 {
			break
		}
		outcome, err := l.insertOrBlame(ctx, batch)
		if err != nil {
			return total, err
		}
		records += uint64(len(batch))
		total.Affected, total.InsertID = total.Affected+outcome.Affected, cmp.Or(total.InsertID, outcome.InsertID)
	}
	if l.firstID != 0 {
		ctx.GetLastQueryInfo().LastInsertId.Store(l.firstID)
	}
	total.Info = fmt.Sprintf("Records: %d  Deleted: %d  Skipped: %d  Warnings: 0",
		records, max(total.Affected, records)-records, records-min(total.Affected, records))
	return total, nil
}

// A loadedRow is a record with the arguments that it becomes.
type loadedRow struct {
	delimited.Record
	arguments []adapter.Argument
}

func (l *Loader) readBatch(reader *delimited.Reader) (batch []loadedRow, _ error) {
	for size := 0; len(batch) < l.batchRows && size < batchBytes; {
		record, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		row := loadedRow{record, make([]adapter.Argument, len(l.parameters))}
		for i, position := range l.parameters {
			if row.arguments[i], err = l.argument(record, position, reader.Converted); err != nil {
				return nil, err
			}
			size += len(record.Fields[position].Text)
		}
		batch = append(batch, row)
	}
	return batch, nil
}

// insertOrBlame finds the line to blame for a batch that fails, by going back and taking its rows one at a time.
func (l *Loader) insertOrBlame(ctx *gms.Context, batch []loadedRow) (adapter.Outcome, error) {
	rollBack := l.host.Savepoint()
	outcome, err := l.insert(ctx, batch)
	if err == nil || l.host.Condition(err) == nil || ctx.Err() != nil || !rollBack() {
		return outcome, err
	}
	for i, row := range batch {
		_, cause := l.insert(ctx, batch[i:i+1])
		if cause == nil {
			continue
		}
		if reported := l.host.Condition(cause); reported != nil {
			return outcome, row.Fail(reported.Num, "%s", rowNumber.ReplaceAllString(reported.Message, ""))
		}
		return outcome, cause
	}
	return outcome, err
}

func (l *Loader) insert(ctx *gms.Context, batch []loadedRow) (adapter.Outcome, error) {
	st, err := l.statement(len(batch))
	if err != nil {
		return adapter.Outcome{}, err
	}
	arguments := make([]adapter.Argument, 0, len(batch)*len(l.parameters))
	for _, row := range batch {
		arguments = append(arguments, row.arguments...)
	}
	ctx.ClearWarnings()
	outcome, err := st.Run(ctx, arguments)
	if err != nil {
		return outcome, err
	}
	if now := ctx.GetLastQueryInfo().LastInsertId.Load(); l.firstID == 0 && uint64(now) == outcome.InsertID {
		l.firstID = now
	}
	// IGNORE and a lax sql_mode turn a bad value into another, with a warning. Only duplicates may be passed over.
	defer ctx.ClearWarnings()
	for _, warning := range ctx.Warnings() {
		if warning.Code != mysql.ERDupEntry && (warning.Level != "Note" || l.command.Ignore) {
			return outcome, sqlerror.New(warning.Code, "%s", warning.Message)
		}
	}
	return outcome, nil
}
