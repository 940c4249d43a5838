package syntax

import "github.com/plenumdb/plenum/sql/sqlerror"

// Verb is what a Control does.
type Verb uint8

// The verbs.
const (
	Begin Verb = iota
	Commit
	Rollback
	SetSavepoint
	RollbackToSavepoint
	ReleaseSavepoint
)

// Control is a statement that controls the transaction.
type Control struct {
	Verb Verb
	// These are for Begin.
	ReadOnly, ReadWrite, ConsistentSnapshot bool
	// Chain is for Commit and Rollback.
	Chain     bool
	Savepoint string
}

// readControl returns nil for a statement of another kind.
func readControl(r reader) (*Control, error) {
	var c Control
	var err error
	switch {
	case r.accept("BEGIN"):
		r.accept("WORK")
	case r.accept("START", "TRANSACTION"):
		err = c.readCharacteristics(&r)
	case r.accept("COMMIT"):
		c.Verb = Commit
		r.accept("WORK")
		err = c.readCompletion(&r)
	case r.accept("ROLLBACK"):
		c.Verb = Rollback
		if r.accept("WORK"); r.accept("TO") {
			r.accept("SAVEPOINT")
			err = c.readSavepoint(&r, RollbackToSavepoint)
		} else {
			err = c.readCompletion(&r)
		}
	case r.accept("SAVEPOINT"):
		err = c.readSavepoint(&r, SetSavepoint)
	case r.accept("RELEASE", "SAVEPOINT"):
		err = c.readSavepoint(&r, ReleaseSavepoint)
	default:
		return nil, nil
	}
	if err == nil && !r.done() {
		err = r.unexpected("the end of the statement")
	}
	return &c, err
}

func (c *Control) readCharacteristics(r *reader) error {
	for more := !r.done(); more; more = r.accept(",") {
		switch {
		case !c.ReadWrite && r.accept("READ", "ONLY"):
			c.ReadOnly = true
		case !c.ReadOnly && r.accept("READ", "WRITE"):
			c.ReadWrite = true
		case r.accept("WITH", "CONSISTENT", "SNAPSHOT"):
			c.ConsistentSnapshot = true
		default:
			return r.unexpected("one of READ ONLY and READ WRITE, or WITH CONSISTENT SNAPSHOT")
		}
	}
	return nil
}

func (c *Control) readCompletion(r *reader) error {
	if !r.accept("AND", "NO", "CHAIN") {
		c.Chain = r.accept("AND", "CHAIN")
	}
	if !r.accept("NO", "RELEASE") && r.accept("RELEASE") {
		return sqlerror.Unsupported("RELEASE after COMMIT or ROLLBACK; close the connection")
	}
	return nil
}

func (c *Control) readSavepoint(r *reader, verb Verb) (err error) {
	c.Verb = verb
	c.Savepoint, err = r.name("a savepoint's name")
	return err
}
