PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench clean

demo: .venv/product
	@$(BIN)/gateway demo

# Everything on the compiled codec, then the tests that touch bytes again on the portable one.
test: .venv/test
	$(BIN)/pytest -q -n auto
	GATEWAY_CODEC=portable $(BIN)/pytest -q -n auto tests/fix tests/rules tests/engine tests/core tests/venue_server tests/store/test_restart.py

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/test
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build dist *.egg-info
	find gateway \( -name '_*.c' -o -name '_*.so' \) -delete

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

SOURCES := pyproject.toml setup.py $(shell find gateway -name '*.pyx' -o -name '*.px[id]')
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable

.venv/product: $(SOURCES) | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/test: $(SOURCES) | $(BIN)/python
	$(INSTALL) '.[test]'
	@touch $@ .venv/product

.venv/lint: $(SOURCES) | $(BIN)/python
	$(INSTALL) '.[test,lint]'
	@touch $@ .venv/test .venv/product
