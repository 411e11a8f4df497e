#!/bin/sh
# npm run bench [-- ROW...]: measures the packed product beside its peers, and prints Markdown.
set -eu
export DO_NOT_TRACK=1
sh scripts/system-packages.sh scripts/system-packages.txt bench/system-packages.txt test/protocols/system-packages.txt
sh scripts/npm-packages.sh .
exec sh bin/bun bench/main.ts "$@"
