#!/bin/sh
# gofmt and go vet on the Go app.
set -eu
sh scripts/go-packages.sh
export GOMODCACHE="$PWD/test/examples/.go" GOPROXY=off CGO_ENABLED=0
cd examples/go
gofmt -d . | { ! grep ''; }
go vet -modcacherw ./...
