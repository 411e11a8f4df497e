// Notes is a small API that keeps encrypted notes, each with a model's summary.
package main

import (
	"context"
	"log"
	"net/http"
)

func main() {
	config, err := loadConfig()
	if err != nil {
		log.Fatal(err)
	}
	app, err := newApp(context.Background(), config)
	if err != nil {
		log.Fatal(err)
	}
	server := http.Server{Addr: config.Addr, Handler: app.routes(), ReadTimeout: config.ReadTimeout}
	log.Printf("%s is listening at %s", config.Name, config.Addr)
	log.Fatal(server.ListenAndServe())
}
