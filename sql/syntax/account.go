package syntax

func readAccountCommand(reader) (Command, error) { return nil, nil }
