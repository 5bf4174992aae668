// Scenarios for truss -u. The first argument names one. Most functions return their first
// argument, so that a return can be matched with its call.
package main

import (
	"fmt"
	"os"
	"runtime"
	"sync"
	"syscall"
	"time"
	"unsafe"
)

type T struct{ n int }
type TT struct{}
type Box[V any] struct{ value V }

var total int
var release = make(chan int)

//go:noinline
func (t *T) Read(n int) int { total += n; return t.n + n }

//go:noinline
func (t *TT) Read(n int) int { return n }

//go:noinline
func (t T) Size() int { return t.n }

//go:noinline
func (b *Box[V]) Get() V { return b.value }

//go:noinline
func Second[A, B any](a A, b B) B { return b }

//go:noinline
func six(a, b, c, d, e, f int) int { return a + b + c + d + e + f }

//go:noinline
func apply(f func(int) int) int { return f(1) }

// It has the symbol of a function of the package gopkg.in/yaml.v3.
//
//go:linkname parse gopkg.in/yaml%2ev3.Parse
//go:noinline
func parse() int { return 3 }

// A C compiler would give such a name to a piece of a function.
//
//go:noinline
func cold() int { return 4 }

func names() {
	t := &T{40}
	t.Read(2)
	new(TT).Read(3)
	t.Size()
	(&Box[int]{7}).Get()
	Second("", 8)
	apply(func(n int) int { return n + t.n })
	six(1, 2, 3, 4, 5, 6)
	parse()
	cold()
	syscall.Umask(0o27)
}

// Its frame is large, so that the stack has to grow several times.
//
//go:noinline
func dive(n int, atBottom func()) int {
	var pad [400]int
	pad[n%400] = 1
	if n == 0 {
		atBottom()
		return 0
	}
	return dive(n-1, atBottom) + pad[n%400]
}

//go:noinline
func stackAddress() uintptr { var here [1]byte; return uintptr(unsafe.Pointer(&here)) }

// A collection halves a stack that is mostly unused.
//
//go:noinline
func shrink(n int) int {
	dive(30, func() {})
	before := stackAddress()
	runtime.GC()
	runtime.GC()
	fmt.Println("moved", before != stackAddress())
	return n
}

//go:noinline
func await(n int, gate chan int) int { gate <- 0; <-release; return n }

// All are in their calls at once, and the first to come is not the last to leave.
func crowd() {
	var done sync.WaitGroup
	gate := make(chan int)
	for i := 1; i <= 40; i++ {
		done.Add(1)
		go func(n int) { await(n, gate); done.Done() }(i)
		<-gate
	}
	for i := 1; i <= 40; i++ {
		release <- 0
	}
	done.Wait()
}

// Another goroutine takes its thread and keeps it, so it has to return on another.
//
//go:noinline
func migrate(n int) int {
	for first := syscall.Gettid(); syscall.Gettid() == first; {
		locked := make(chan int)
		go func() { runtime.LockOSThread(); syscall.Getppid(); locked <- 0; select {} }()
		<-locked
	}
	return n
}

//go:noinline
func fall(n int, how func()) int {
	if n == 0 {
		how()
		return 0
	}
	return fall(n-1, how) + 1
}

//go:noinline
func rescue(n int, how func()) (result int) {
	defer func() { recover(); result = n }()
	return fall(1, how)
}

func leave() {
	rescue(5, func() { panic("on purpose") })
	rescue(6, func() { var t *T; total = t.n })
	for i := 0; i < 2; i++ {
		go fall(1, runtime.Goexit)
		for runtime.NumGoroutine() > 1 {
			time.Sleep(time.Millisecond)
		}
	}
}

// The same call is made again, from the same place, after a panic has left it.
func retry() {
	for i := 0; i < 3; i++ {
		func() {
			defer func() { recover() }()
			fall(0, func() { panic("on purpose") })
		}()
	}
}

//go:noinline
func yield(times int) {
	for i := 0; i < times; i++ {
		runtime.Gosched()
	}
}

// Collections ask the workers to yield, by signals and by the check in dive's prologue.
func churn(rounds int) {
	var done sync.WaitGroup
	go func() {
		for {
			runtime.GC()
		}
	}()
	for i := 0; i < 4; i++ {
		done.Add(1)
		go func() {
			for round := 0; round != rounds; round++ {
				if dive(round%5, func() {}) != round%5 {
					panic("a wrong result")
				}
			}
			done.Done()
		}()
	}
	done.Wait()
}

func main() {
	map[string]func(){
		"names":   names,
		"grow":    func() { fmt.Println(dive(99, func() {})) },
		"shrink":  func() { shrink(77) },
		"crowd":   crowd,
		"migrate": func() { migrate(9) },
		"leave":   leave,
		"retry":   retry,
		"yield":   func() { yield(20) },
		"churn":   func() { churn(25) },
		"forever": func() { fmt.Println("ready"); churn(-1) },
	}[os.Args[1]]()
}
