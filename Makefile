PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-oldest lint benchmarks

demo: $(VENV)/.installed
	$(BIN)/sosclosure verify --example two-room

test: $(VENV)/.installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

# In an environment of its own, with each dependency at the lower bound that pyproject.toml declares.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > .venv-oldest/oldest.txt
	PIP_CONSTRAINT=.venv-oldest/oldest.txt $(MAKE) test VENV=.venv-oldest

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: $(VENV)/.installed
	for name in case_studies cases field rings cegis sweep sos_chain sos_profile; do $(BIN)/python benchmarks/$$name.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@ $(VENV)/.installed
