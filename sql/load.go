package sql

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

// LOAD DATA takes the whole file first, so that a slow client holds no locks and a deadlock can be retried. Then it
// runs as INSERTs of many rows, with all that those check and trigger, in one transaction.

// maxFile is the limit on a transaction's writes.
const maxFile = 256 << 20

func (s *session) executeLoad(ctx *gms.Context, st *statement, _ []adapter.Argument, out *result) (handled bool, _ error) {
	command, isLoad := st.Command.(*syntax.Load)
	switch {
	case !isLoad:
		return false, nil
	case st.prepared:
		return true, errNotPreparable
	case !screenOf(s.connection.wire).sendsFiles:
		return true, sqlerror.New(sqlerror.LocalFilesDisabled, "The client has not allowed LOAD DATA LOCAL; mysql does with --local-infile")
	}
	l, err := s.planLoad(ctx, st, command)
	if err != nil {
		return true, err
	}
	file, err := receiveFile(s.connection.wire, command.File)
	if err != nil {
		return true, err
	}
	return true, s.retry(ctx, out, func() error {
		return s.asOneStatement(ctx, func() (err error) {
			out.outcome, err = l.run(ctx, file)
			return err
		})
	})
}

func receiveFile(wire *mysql.Conn, name string) (file []byte, _ error) {
	uploading := &screenOf(wire).uploading
	uploading.Store(true)
	source, err := wire.LoadInfile(name)
	if err != nil {
		return nil, err
	}
	// This takes the rest of the file, without which the client would not listen.
	defer func() { _ = source.Close() }()
	part := make([]byte, memory.Small)
	for err == nil {
		var count int
		if count, err = io.ReadFull(source, part); len(file)+count > maxFile {
			return nil, sqlerror.New(sqlerror.TransactionTooLarge, "The file is larger than a transaction may be (%d MiB); split it", maxFile>>20)
		}
		// It is copied as it grows, and when it is decoded.
		if refusal := memory.Reserve(2 * len(file)); refusal != nil {
			return nil, refusal
		}
		file = append(file, part[:count]...)
	}
	// Vitess takes a client that hangs up for the end of its file.
	if uploading.Load() {
		wire.Close()
		return nil, fmt.Errorf("the client did not finish sending the file: %w", err)
	}
	return file, nil
}

// asOneStatement runs several statements so that all of them have effect, or none.
func (s *session) asOneStatement(ctx *gms.Context, run func() error) error {
	alone := s.transaction == nil && s.settings.autocommit
	if s.transaction == nil {
		s.begin(s.transactionOptions())
	}
	before := s.transaction.Savepoint()
	err := run()
	switch {
	case alone && err == nil:
		return s.commit(ctx)
	case alone:
		s.rollback()
		// Nothing but these statements was lost, so they can be run again.
		if whole := (lost{}); errors.As(err, &whole) {
			return whole.error
		}
	case err != nil && s.transaction != nil:
		s.transaction.RollbackTo(before)
	}
	return err
}

// batchBytes bounds the text of the rows of one INSERT.
const batchBytes = 1 << 20

func (l *loader) run(ctx *gms.Context, file []byte) (total adapter.Outcome, _ error) {
	reader, err := delimited.NewReader(file, l.command.Format, len(l.fields))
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

func (l *loader) readBatch(reader *delimited.Reader) (batch []loadedRow, _ error) {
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
func (l *loader) insertOrBlame(ctx *gms.Context, batch []loadedRow) (adapter.Outcome, error) {
	before := l.session.transaction.Savepoint()
	outcome, err := l.insert(ctx, batch)
	if _, ofTransaction := kindOf(err); err == nil || ofTransaction || ctx.Err() != nil || l.session.transaction == nil {
		return outcome, err
	}
	l.session.transaction.RollbackTo(before)
	for i, row := range batch {
		_, cause := l.insert(ctx, batch[i:i+1])
		if _, ofTransaction := kindOf(cause); ofTransaction {
			return outcome, cause
		} else if cause != nil {
			reported := translate(cause, l.session.site.Catalog())
			return outcome, row.Fail(reported.Num, "%s", rowNumber.ReplaceAllString(reported.Message, ""))
		}
	}
	return outcome, err
}

func (l *loader) insert(ctx *gms.Context, batch []loadedRow) (adapter.Outcome, error) {
	st, err := l.statement(len(batch))
	if err != nil {
		return adapter.Outcome{}, err
	}
	arguments := make([]adapter.Argument, 0, len(batch)*len(l.parameters))
	for _, row := range batch {
		arguments = append(arguments, row.arguments...)
	}
	out := &result{keepsRow: true}
	l.session.ClearWarnings()
	if err := l.session.query(ctx, st, arguments, out); err != nil {
		return out.outcome, err
	}
	if now := ctx.GetLastQueryInfo().LastInsertId.Load(); l.firstID == 0 && uint64(now) == out.outcome.InsertID {
		l.firstID = now
	}
	// IGNORE and a lax sql_mode turn a bad value into another, with a warning. Only duplicates may be passed over.
	defer l.session.ClearWarnings()
	for _, warning := range l.session.Warnings() {
		if warning.Code != mysql.ERDupEntry && (warning.Level != "Note" || l.command.Ignore) {
			return out.outcome, sqlerror.New(warning.Code, "%s", warning.Message)
		}
	}
	return out.outcome, nil
}
