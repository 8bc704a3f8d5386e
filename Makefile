# Each target sets up what it needs in .venv. Only Python 3.11+ and a C compiler must be there already.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# The editable install links each source file, so it is repeated when a folder gains or loses one.
SOURCE_FOLDERS := $(shell find compiler runtime templates toolkit -type d -not -name __pycache__)

.PHONY: demo test lint versions benchmark figure clean

demo: $(VENV)/installed
	mkdir -p output
	$(BIN)/kampen spectrum examples/brusselator.ant --size 20 --species X --plot output/brusselator.png

test: $(VENV)/extra-test
	$(BIN)/pytest -n auto --maxprocesses 8

lint: $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p kampen

versions:
	$(PYTHON) .ci/other_versions.py

benchmark: $(VENV)/extra-benchmark
	$(BIN)/python benchmarks/run.py $(ARGS)

figure: $(VENV)/installed
	$(BIN)/python examples/paper_figure.py docs/images/brusselator.png
	$(BIN)/python examples/fit_figure.py docs/images/fit.png

clean:
	rm -rf $(VENV) build output *.egg-info

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "kampen needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(SOURCE_FOLDERS) | $(BIN)/python
	$(BIN)/pip install --quiet --editable . --config-settings editable_mode=strict
	touch $@

$(VENV)/extra-%: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[$*]' --config-settings editable_mode=strict
	touch $@
