package catalog

// Database is a schema in MySQL's sense.
type Database struct {
	Name string `json:"name"`
}

// Table is a table's definition and the fragments that hold its rows.
type Table struct {
	Database string `json:"database"`
	Name     string `json:"name"`
}
