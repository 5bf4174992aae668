// Goroutines that do not rest, and goroutines whose stacks are damaged.
package main

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"
)

var (
	begun sync.WaitGroup
	turns uint64
)

//go:noinline
func spin() {
	begun.Done()
	for {
		atomic.AddUint64(&turns, 1)
	}
}

func spinner() { spin() }

// It is mostly in the vDSO, on its thread's own stack.
func clockReader() {
	begun.Done()
	for {
		time.Now()
	}
}

//go:noinline
func descend(depth int, bottom func()) {
	if depth == 0 {
		bottom()
	} else {
		descend(depth-1, bottom)
	}
}

// Its stack is moved again and again: it grows here, and the collection shrinks it.
func grower() {
	begun.Done()
	for {
		descend(300, runtime.Gosched)
		runtime.GC()
		runtime.GC()
	}
}

//go:noinline
func serve(c chan int) { c <- 1 }

//go:noinline
func take(c chan int) { <-c }

func player(first, second func(chan int), c chan int) {
	begun.Done()
	for {
		first(c)
		second(c)
	}
}

// Replaces the address to which its caller will return.
//
//go:noinline
func smash(replacement func(uintptr) uintptr) {
	const near = 24
	var callers [1]uintptr
	var anchor uintptr

	runtime.Callers(3, callers[:])
	value := replacement(callers[0])
	wanted := callers[0]
	for i := 0; i < near; i++ {
		if slot := (*uintptr)(unsafe.Add(unsafe.Pointer(&anchor), 8*i)); *slot == wanted {
			*slot = value
		}
	}
	begun.Done()
	<-never
}

//go:noinline
func victim(replacement func(uintptr) uintptr) { smash(replacement) }

func toNowhere() { victim(func(uintptr) uintptr { return 0x1234 }) }

// The start of a function is Go's code, but no call returns there.
func toNoCall() {
	victim(func(pc uintptr) uintptr { return runtime.FuncForPC(pc).Entry() })
}

func starting(functions ...func()) func() {
	return func() {
		begun.Add(len(functions))
		for _, function := range functions {
			go function()
		}
		begun.Wait()
	}
}

func init() {
	ball := make(chan int)

	modes["spin"] = starting(spinner, spinner, spinner)
	modes["clock"] = starting(clockReader)
	modes["churn"] = starting(grower, func() { player(serve, take, ball) },
		func() { player(take, serve, ball) })
	modes["corrupt"] = starting(toNowhere, toNoCall)
	modes["crash"] = func() { faultNow(nil) }
}

//go:noinline
func faultNow(p *int) { *p = 1 }
