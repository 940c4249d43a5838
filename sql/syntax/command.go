package syntax

// Command is a statement that the vitess parser does not know, or would misread.
type Command interface{ isCommand() }

// readCommand returns nil for a statement that is left to the parser.
func readCommand(r reader) (Command, error) {
	for _, read := range []func(reader) (Command, error){readAccountCommand, readLoad, readReorganization, readLockTables, readMaintenance} {
		if command, err := read(r); command != nil || err != nil {
			return command, err
		}
	}
	return nil, nil
}
