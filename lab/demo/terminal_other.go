//go:build !unix

package demo

// allowBackgroundReads has nothing to do on a system without job control.
func allowBackgroundReads() {}
