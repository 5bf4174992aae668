package main

import (
	"os"
	"runtime"
	"time"
)

type queue struct{ depth int }

func init() { runtime.LockOSThread() }

//go:noinline
func (q *queue) wait() int {
	os.Stdout.WriteString("ready\n")
	for len(os.Args) > 1 {
		time.Now()
	}
	block()
	return q.depth
}

func drain(q *queue) int {
	return q.wait() + 1 // line: drain
}

func main() {
	os.Exit(drain(&queue{})) // line: main
}
