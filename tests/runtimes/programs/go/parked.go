// Goroutines in every kind of wait. Prints the addresses of what they wait on, and then "ready".
package main

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"syscall"
	"time"
)

var (
	dump  = flag.String("dump", "", "write runtime.Stack to this file")
	crowd = flag.Int("crowd", 3, "the number of goroutines that wait for one channel")
	mode  = flag.String("mode", "", "also start the goroutines of this mode")

	// Other files add to these.
	starters []func()
	modes    = map[string]func(){}

	never = make(chan int)
)

func tell(name string, object any) { fmt.Printf("%s %p\n", name, object) }

func receiver(c chan int) { <-c }
func sender(c chan int)   { c <- 1 }
func nilReceiver()        { <-chan int(nil) }
func sleeper()            { time.Sleep(time.Hour) }
func member()             { <-never }
func late()               { <-never }
func later()              { <-never }

func selector(a, b chan int) {
	select {
	case <-a:
	case <-a:
	case b <- 1:
	}
}

func locker(m *sync.Mutex)          { m.Lock() }
func readLocker(m *sync.RWMutex)    { m.RLock() }
func writeLocker(m *sync.RWMutex)   { m.Lock() }
func secondWriter(m *sync.RWMutex)  { m.Lock() }
func groupWaiter(g *sync.WaitGroup) { g.Wait() }

func condWaiter(c *sync.Cond) {
	c.L.Lock()
	c.Wait()
}

func inlinedInner() { <-never }
func inlinedOuter() { inlinedInner() }
func inliner()      { inlinedOuter() }

//go:noinline
func generic[T any](value T) T {
	<-never
	return value
}

//go:noinline
func recurse(depth int) int {
	var ballast [200]int
	if depth == 0 {
		return <-never
	}
	ballast[depth] = recurse(depth - 1)
	return ballast[depth/2]
}

//go:noinline
func faulter(p *int) int {
	defer func() { <-never }()
	fmt.Print()
	return *p
}

func pipe() int {
	var ends [2]int
	if err := syscall.Pipe(ends[:]); err != nil {
		panic(err)
	}
	return ends[0]
}

func caller() {
	runtime.LockOSThread()
	fmt.Println("caller", syscall.Gettid())
	syscall.Read(pipe(), make([]byte, 1))
}

func poller() {
	fd := pipe()
	syscall.SetNonblock(fd, true)
	os.NewFile(uintptr(fd), "pipe").Read(make([]byte, 1))
}

func finalizer(*[64]byte) {
	finalizing <- true
	<-never
}

var finalizing = make(chan bool)

func startWaiters() {
	in, out, a, b := make(chan int), make(chan int), make(chan int), make(chan int)
	mutex, written, read := new(sync.Mutex), new(sync.RWMutex), new(sync.RWMutex)
	group, cond := new(sync.WaitGroup), sync.NewCond(new(sync.Mutex))

	for name, object := range map[string]any{"in": in, "out": out, "a": a, "b": b, "mutex": mutex,
		"written": written, "read": read, "group": group, "cond": cond} {
		tell(name, object)
	}
	mutex.Lock()
	written.Lock()
	read.RLock()
	group.Add(1)
	go receiver(in)
	go sender(out)
	go selector(a, b)
	go locker(mutex)
	go readLocker(written)
	go secondWriter(written)
	go writeLocker(read)
	go groupWaiter(group)
	go condWaiter(cond)
	go nilReceiver()
	go sleeper()
	go inliner()
	go func() { generic("text") }()
	go recurse(40)
	go faulter(nil)
	go caller()
	go poller()
	go func() {}() // leaves a dead one in the runtime's list
	runtime.SetFinalizer(new([64]byte), finalizer)
	runtime.GC()
	<-finalizing
}

// Returns the stacks once all the other goroutines have come to rest.
func settle() []byte {
	var last []byte
	for {
		time.Sleep(10 * time.Millisecond)
		all := make([]byte, 1<<20)
		all = all[:runtime.Stack(all, true)]
		others := all[bytes.Index(all, []byte("\n\n"))+2:]
		if bytes.Equal(others, last) && !bytes.Contains(others, []byte("[runn")) {
			return others
		}
		last = others
	}
}

func main() {
	flag.Parse()
	debug.SetGCPercent(-1)
	startWaiters()
	for _, start := range starters {
		start()
	}
	var started sync.WaitGroup
	started.Add(*crowd)
	for i := 0; i < *crowd; i++ {
		go func() {
			started.Done()
			member()
		}()
	}
	started.Wait()
	// Each collection notes a time in the goroutines that have come to wait since the last.
	for _, latecomer := range []func(){late, later} {
		settle()
		runtime.GC()
		go latecomer()
	}
	stacks := settle()
	if *dump != "" {
		if err := os.WriteFile(*dump, stacks, 0o644); err != nil {
			panic(err)
		}
	}
	runtime.GC()
	if *mode != "" {
		modes[*mode]()
	}
	fmt.Println("version", runtime.Version())
	fmt.Println("ready")
	select {}
}
