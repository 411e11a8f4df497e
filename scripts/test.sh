#!/bin/sh
# npm test: installs all that the tests need, then builds, lints, type-checks and tests. Arguments go to bun test.
set -eu
export DO_NOT_TRACK=1
needs() { find test \( -name node_modules -o -name '.?*' -o -name interop \) -prune -o -name "$1" -print; }
sh scripts/system-packages.sh scripts/system-packages.txt $(needs system-packages.txt)
sh scripts/npm-packages.sh . $(needs package-lock.json | xargs -n 1 dirname) examples/express
sh scripts/python-packages.sh examples/fastapi/requirements.txt
sh scripts/go-packages.sh
npm run --silent build
npm run --silent lint
sh scripts/lint-python.sh
sh scripts/lint-go.sh
sh bin/bun test --timeout 60000 "$@"
