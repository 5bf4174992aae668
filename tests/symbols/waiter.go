package main

import (
	"os"
	"runtime"
)

type queue struct{ depth int }

func init() { runtime.LockOSThread() }

//go:noinline
func (q *queue) wait() int {
	os.Stdout.WriteString("ready\n")
	block()
	return q.depth
}

func drain(q *queue) int {
	return q.wait() + 1 // line: drain
}

func main() {
	os.Exit(drain(&queue{})) // line: main
}
