package main

import "syscall"

//go:noinline
func block() {
	ends := make([]int, 2)
	syscall.Pipe(ends)
	for {
		syscall.Read(ends[0], make([]byte, 1))
	}
}
