PYTHON ?= python3
VENV ?= .venv
NOTEBOOKS ?= force
BIN := $(VENV)/bin

.PHONY: demo test pins lint docs install

demo: $(VENV)/.base
	$(BIN)/fscre run --example --overwrite -o demo

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# Only for a change that is meant to alter the numbers. CASES names some; by default all are renewed.
pins: $(VENV)/.test
	$(BIN)/python tests/pinned/cases.py $(CASES)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From nothing, because Sphinx does not repeat the warnings of a page that it has built before.
docs: $(VENV)/.docs
	rm -rf docs/_build docs/jupyter_execute
	$(BIN)/sphinx-build --quiet --fail-on-warning -D nb_execution_mode=$(NOTEBOOKS) docs docs/_build

install: $(VENV)/.dev

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fscre needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	@touch $@

$(VENV)/.test $(VENV)/.docs $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[$*]'
	@touch $@ $(VENV)/.base $(if $(filter dev,$*),$(VENV)/.test $(VENV)/.docs)
