package system

func moveTables() []*table { return nil }
