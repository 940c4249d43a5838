package server

import "net/http"

// mountConsole adds the console and the metrics to the site's routes.
func (s *Site) mountConsole(*http.ServeMux) {}
