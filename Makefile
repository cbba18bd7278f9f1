PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt

# On every core, unlike pip. Some packages ship files that are not meant to compile.
COMPILE := $(BIN)/python -m compileall -qq -j 0 .venv/lib >/dev/null 2>&1 || true

.PHONY: demo test references lint docs lowest stack bench install

demo: .venv/.installed  ## Simulate a few days and process them
	$(BIN)/polro demo

# Three processes keep two cores busy, since one of them is often waiting for a server.
test: .venv/.installed-dev  ## Run every test
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

references: .venv/.installed-dev  ## Renew the stages' reference outputs, after raising an algorithm number
	$(BIN)/python -m tests.stages.renew

lint: .venv/.installed-dev  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-dev  ## Build the manual as a site in site/
	$(BIN)/mkdocs build --strict --quiet

lowest: | $(BIN)/python  ## Run a small demo on the lowest versions that pyproject.toml allows
	.ci/lowest

stack: .venv/.installed-dev  ## Start S3, Prefect and the deployments on this machine, with simulated data
	$(BIN)/python infra/stack.py

bench: .venv/.installed-dev  ## Measure speed and memory
	$(BIN)/python -m benchmarks

install: .venv/.installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("polro needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing polro into .venv; this takes a few minutes the first time"
	$(INSTALL) --editable .
	@$(COMPILE)
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing polro and its test tools into .venv; this takes a few minutes the first time"
	$(INSTALL) --editable '.[dev]'
	@$(COMPILE)
	@touch $@ .venv/.installed
