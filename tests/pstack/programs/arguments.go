package main

import (
	"os"
	"runtime"
)

func init() { runtime.LockOSThread() }

//go:noinline
func serve(name string, ids []int, urgent bool) (served int) {
	os.Stdout.WriteString("ready\n")
	block()
	return len(name) + len(ids)
}

func main() {
	os.Exit(serve("gopher", make([]int, 2, 3), true))
}
