//go:build unix

package cache

import "golang.org/x/sys/unix"

func allocate(bytes int) ([]byte, error) {
	return unix.Mmap(-1, 0, bytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
}

func release(memory []byte) error { return unix.Munmap(memory) }
