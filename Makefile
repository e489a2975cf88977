# Each target makes the virtual environment that it needs. Choose another interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint install install-all clean
.PRECIOUS: $(VENV)/.installed-%

demo: install
	$(BIN)/slicemap demo --radio uma --algorithm hmf $(ARGS)

# The kernels are compiled once beforehand, or every test process would compile its own. Many tests wait on
# the clock, so three processes fill two cores.
test: $(VENV)/.installed-test
	$(BIN)/python -c 'import xapp.service; xapp.service.warm_up()'
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed

# With Helm and the other deployment checkers, which take 300 MB.
install-all: $(VENV)/.installed-test $(VENV)/.installed-lint $(VENV)/.installed-deploy

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "slicemap needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-%: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@ $(VENV)/.installed
