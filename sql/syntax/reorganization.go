package syntax

func readReorganization(reader) (Command, error) { return nil, nil }
