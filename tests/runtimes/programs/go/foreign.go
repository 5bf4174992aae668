// Goroutines that are in C, and in calls from C back to Go.
package main

/*
#include <pthread.h>
#include <unistd.h>

extern void calledBack(void);

static void stay(void) { for (;;) pause(); }
static void call_back(void) { calledBack(); }
static void *thread_main(void *unused) { calledBack(); return unused; }
static void start_thread(void) { pthread_t thread; pthread_create(&thread, 0, thread_main, 0); }
*/
import "C"

var arrived = make(chan bool)

//export calledBack
func calledBack() {
	arrived <- true
	<-never
}

func inC()      { C.stay() }
func throughC() { C.call_back() }

func init() {
	starters = append(starters, func() {
		go inC()
		go throughC()
		C.start_thread()
		<-arrived
		<-arrived
	})
}

// For a build as a library, whose host calls this.
//
//export runMain
func runMain() { main() }
