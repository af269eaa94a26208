# Needs only Python 3.11 or later, and make. Pass flags with ARGS, as in: make serve ARGS="--port 9000"
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := -m pip install --quiet --disable-pip-version-check
# statsforecast needs an older pandas than the tests use, so the benchmarks have an environment of their own.
BENCH := $(VENV)-bench
LOWEST := $(VENV)-lowest
# Between them, these reach every library that the service runs on.
SMOKE := tests/service/test_openapi.py tests/service/test_wire.py tests/service/test_connections.py \
	tests/service/test_read.py tests/service/test_read_formats.py tests/service/test_calendar.py \
	tests/service/test_job_store.py tests/service/test_client.py tests/integration/test_dask.py

.PHONY: serve install install-all test test-lowest lint openapi bench accuracy constraints

serve: $(VENV)/.serve
	@exec $(BIN)/statecast serve $(ARGS)

install: $(VENV)/.serve

install-all: $(VENV)/.serve $(VENV)/.test $(VENV)/.lint $(VENV)/.dask $(VENV)/.postgres $(VENV)/.fuzz

# Compiled first, or each test process would compile the same kernels.
test: $(VENV)/.test
	$(BIN)/statecast compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

# The OpenAPI document's wording differs a little between versions of FastAPI.
test-lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/kernels
test-lowest: $(LOWEST)/.lowest
	$(LOWEST)/bin/statecast compile
	$(LOWEST)/bin/pytest $(SMOKE) -k 'not committed_files' $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

openapi: $(VENV)/.serve
	$(BIN)/python -m service.openapi openapi

bench: $(BENCH)/.bench
	$(BENCH)/bin/python -m benchmarks.run $(ARGS)

accuracy: $(BENCH)/.bench
	$(BENCH)/bin/python -m benchmarks.changes
	$(BENCH)/bin/python -m benchmarks.accuracy $(ARGS)

# Pins what is installed now. To upgrade, run pip install --upgrade first.
constraints:
	$(BIN)/python -m pip list --format=freeze --exclude statecast --exclude pip --exclude setuptools > constraints.txt

$(VENV)/pyvenv.cfg $(BENCH)/pyvenv.cfg $(LOWEST)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@D) || { rm -f $@; echo "On Debian and Ubuntu, install python3-venv."; exit 1; }

$(VENV)/.serve: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	@echo "Installing Statecast into $(VENV). The first time, this takes a minute or two."
	$(BIN)/python $(PIP) -c constraints.txt -e .
	@touch $@

$(addprefix $(VENV)/., test lint dask postgres fuzz): $(VENV)/.%: $(VENV)/.serve
	$(BIN)/python $(PIP) -c constraints.txt -e '.[$*]'
	@touch $@

$(BENCH)/.bench: pyproject.toml constraints.txt | $(BENCH)/pyvenv.cfg
	grep -v '^pandas==' constraints.txt > $(BENCH)/constraints.txt
	$(BENCH)/bin/python $(PIP) -c $(BENCH)/constraints.txt -e '.[bench]'
	@touch $@

$(LOWEST)/.lowest: pyproject.toml | $(LOWEST)/pyvenv.cfg
	$(LOWEST)/bin/python .ci/lowest > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python $(PIP) -c $(LOWEST)/constraints.txt -e '.[dask,postgres]' \
		jsonschema odfpy openpyxl pandas psutil pytest pytest-xdist xlwt
	@touch $@
