package catalog

// Site is a member of the cluster.
type Site struct{}
