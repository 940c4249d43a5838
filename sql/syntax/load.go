package syntax

func readLoad(reader) (Command, error) { return nil, nil }
