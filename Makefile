PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock
RHEA := tests/clients/node_modules/rhea/package.json
POSTGRESQL := .venv/postgresql

.PHONY: demo install test lint bench faults lock requirements

demo: install
	$(BIN)/ladr demo $(ARGS)

install: .venv/.installed

test faults: export PATH := $(PATH):$(CURDIR)/$(POSTGRESQL)/bin

test: .venv/.dev $(RHEA) $(POSTGRESQL)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev $(RHEA)
	$(BIN)/python -m benchmarks $(ARGS)

faults: .venv/.dev $(RHEA) $(POSTGRESQL)
	LADR_FAULT_ROUNDS=50 $(BIN)/pytest --timeout 0 --capture no tests/faults $(ARGS)

requirements: .venv/.dev
	$(BIN)/python -m tests.requirements

# After changing dependencies. Use the oldest Python that is supported, or it may not install them.
lock:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > requirements.lock

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing. Proton is compiled, so the first time takes a minute or two."
	$(INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml requirements.lock | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.installed

$(RHEA): tests/clients/package.json
	@if command -v npm > /dev/null; then \
		npm install --prefix tests/clients --no-package-lock --no-audit --no-fund && touch $@; \
	else echo "There is no npm, so the tests that use rhea will be skipped."; fi

$(POSTGRESQL): | $(BIN)/pip
	@if command -v micromamba > /dev/null; then \
		micromamba create --quiet --yes --prefix $(CURDIR)/$@ \
			--override-channels --channel conda-forge postgresql=18; \
	else echo "There is no micromamba, so the tests will use only the system's PostgreSQL."; fi
