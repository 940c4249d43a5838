package syntax

// LockTables is LOCK TABLES, or with no tables UNLOCK TABLES.
type LockTables struct{ Tables []TableLock }

func (*LockTables) isCommand() {}

// TableLock is one element of LOCK TABLES. Alias may be empty.
type TableLock struct {
	QualifiedName
	Alias string
	Write bool
}

func readLockTables(r reader) (Command, error) {
	command := &LockTables{}
	switch {
	case r.accept("UNLOCK", "TABLES") || r.accept("UNLOCK", "TABLE"):
	case r.accept("LOCK", "TABLES") || r.accept("LOCK", "TABLE"):
		for more := true; more; more = r.accept(",") {
			table, err := readTableLock(&r)
			if err != nil {
				return nil, err
			}
			command.Tables = append(command.Tables, table)
		}
	default:
		return nil, nil
	}
	if !r.done() {
		return nil, r.unexpected("the end of the statement")
	}
	return command, nil
}

func readTableLock(r *reader) (table TableLock, err error) {
	table.QualifiedName, err = r.qualifiedName()
	if err == nil && (r.accept("AS") || !r.token.is("READ") && !r.token.is("WRITE") && !r.token.is("LOW_PRIORITY")) {
		table.Alias, err = r.name("READ or WRITE")
	}
	switch {
	case err != nil:
	case r.accept("WRITE") || r.accept("LOW_PRIORITY", "WRITE"):
		table.Write = true
	case r.accept("READ"):
		r.accept("LOCAL")
	default:
		err = r.unexpected("READ or WRITE")
	}
	return table, err
}
