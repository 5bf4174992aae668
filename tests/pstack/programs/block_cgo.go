package main

// #include <unistd.h>
// __attribute__((noinline)) void block_in_c(void) { for (;;) pause(); }
import "C"

//go:noinline
func block() {
	C.block_in_c()
}
