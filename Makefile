# Every target makes .venv first if it has to. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 8

.PHONY: book pdf notebooks test lint types pytest nbval test-browser test-install \
	test-mutations test-versions benchmarks
.NOTPARALLEL:

book: .venv/book.installed
	$(BIN)/epilib reproduce

pdf: .venv/book.installed
	$(BIN)/epilib reproduce --pdf

notebooks: .venv/book.installed
	$(BIN)/epilib refresh notebooks

test: lint types pytest nbval book

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/dev.installed
	$(BIN)/mypy

pytest: .venv/dev.installed
	$(PYTEST) --dist loadfile

nbval: .venv/dev.installed
	PYTHONHASHSEED=0 $(PYTEST) --dist loadscope --nbval --nbval-current-env notebooks

test-browser: .venv/dev.installed book
	$(PYTEST) -m browser tests/browser

test-install: .venv/dev.installed
	$(BIN)/pytest -q -m install tests/test_install.py

test-mutations: .venv/dev.installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m epibook.claims.mutation

test-versions: .venv/dev.installed
	$(BIN)/pytest -q -m versions tests/test_install.py

benchmarks: .venv/bench.installed
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The book extra is part of the dev extra, so installing the second does for both.
.venv/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[$*]"
	touch $@ $(if $(filter dev,$*),.venv/book.installed)
