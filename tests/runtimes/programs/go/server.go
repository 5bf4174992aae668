// A small web server. /stacks gives runtime.Stack, and /hang never answers.
package main

import (
	"fmt"
	"net"
	"net/http"
	"runtime"
	"sync"
)

var held sync.Mutex

func hello(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, "hello", r.URL.Path) }

func hang(http.ResponseWriter, *http.Request) {
	held.Lock()
}

func stacks(w http.ResponseWriter, _ *http.Request) {
	all := make([]byte, 1<<20)
	w.Write(all[:runtime.Stack(all, true)])
}

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	held.Lock()
	http.HandleFunc("/", hello)
	http.HandleFunc("/hang", hang)
	http.HandleFunc("/stacks", stacks)
	fmt.Printf("address %s\nheld %p\nready\n", listener.Addr(), &held)
	panic(http.Serve(listener, nil))
}
