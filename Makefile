# Everything is installed into .venv. The system's Python is only read.

PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN = .venv/bin
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: run install test test-slow lint wheel-check lowest-check

run: install
	@$(BIN)/qtui live

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-check: .venv/installed-dev
	bash .ci/check-wheel $(BIN)/python

lowest-check: .venv/installed-dev
	bash .ci/check-lowest $(BIN)/python

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "qtui needs Python 3.11 or later: make run PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing qtui into .venv. This takes a minute, once."
	@$(PIP) --editable ".[figures,data]"
	@$(BIN)/python -m compileall -q qtui
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(PIP) uv
	bash .ci/uv $(BIN)/python pip install --compile-bytecode --editable ".[figures,data,cluster,dev]"
	$(BIN)/python -m compileall -q qtui
	@touch $@ .venv/installed
