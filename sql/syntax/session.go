package syntax

func readSessionCommand(reader) (Command, error) { return nil, nil }
