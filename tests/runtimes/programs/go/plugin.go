// A plugin, which has its own copy of the runtime's code.
package main

// Stay says that it has begun, and never returns.
func Stay(begun chan bool) {
	begun <- true
	<-begun
}
