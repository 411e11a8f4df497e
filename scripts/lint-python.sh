#!/bin/sh
# Ruff on the Python SDK, its example and its test; strict mypy on the first two. Both on the FastAPI app.
set -eu
sh scripts/python-packages.sh test/sdk/requirements.txt examples/fastapi/requirements.txt
venv=test/sdk/.venv
config=sdk/python/pyproject.toml
"$venv/bin/ruff" check --quiet --no-cache --config $config sdk/python examples/sdk test/sdk
"$venv/bin/ruff" format --quiet --no-cache --config $config --diff sdk/python examples/sdk test/sdk
"$venv/bin/mypy" --no-error-summary --cache-dir "$venv/mypy-cache" --config-file $config sdk/python/unseen_sdk examples/sdk

app=examples/fastapi
"$venv/bin/ruff" check --quiet --no-cache $app
"$venv/bin/ruff" format --quiet --no-cache --diff $app
cd $app
.venv/bin/mypy --no-error-summary --cache-dir .venv/mypy-cache app tests
