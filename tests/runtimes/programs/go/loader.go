// Starts a goroutine in the plugin that its argument names.
package main

import (
	"fmt"
	"os"
	"plugin"
	"time"
)

func main() {
	loaded, err := plugin.Open(os.Args[1])
	if err != nil {
		panic(err)
	}
	stay, err := loaded.Lookup("Stay")
	if err != nil {
		panic(err)
	}
	begun := make(chan bool)
	go stay.(func(chan bool))(begun)
	<-begun
	fmt.Println("ready")
	time.Sleep(time.Hour)
}
