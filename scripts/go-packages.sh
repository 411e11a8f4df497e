#!/bin/sh
# Downloads the Go app's modules into test/examples/.go, unless its go.sum has not changed since the last time.
# Its go.mod needs Go 1.19, which is what Debian 12 has.
set -eu
cache=$PWD/test/examples/.go
cmp -s examples/go/go.sum "$cache/installed.sum" && exit
echo "Installing Go modules in test/examples/.go" >&2
(cd examples/go && GOMODCACHE=$cache go mod download -modcacherw >&2)
cp examples/go/go.sum "$cache/installed.sum"
