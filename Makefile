# Needs Python 3.11 to 3.13, and nothing else: each target sets up $(VENV) when it has to.

VENV ?= .venv
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11 python,\
	$(shell $(name) -c 'import sys; assert (3, 11) <= sys.version_info < (3, 14); print("$(name)")' 2>/dev/null)))
PYTEST_ARGS ?= -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
MKDOCS_ARGS ?= build --strict

BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
COMPILED := $(VENV)/.compiled
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PACKAGES := --constraint constraints.txt --editable '.[dev,docs]'

# The tests start many processes, and each would otherwise compile all that it imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs install checked-searches

demo: $(COMPILED)
	@$(BIN)/python -m tmaflow demo

# Compiled code checks no index unless asked, and numba's cache does not tell the two builds apart.
CHECKED := NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR="$(abspath $(VENV))/numba-checked"

checked-searches: $(INSTALLED)
	$(CHECKED) $(BIN)/python -m tmaflow.optimization.precompile

test: checked-searches
	$(CHECKED) $(BIN)/python -m pytest $(PYTEST_ARGS)

docs: checked-searches
	$(CHECKED) NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs $(MKDOCS_ARGS)

lint: $(INSTALLED)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

install: $(COMPILED)

# uv leaves Python's own compiling to the first import, which would slow down the first commands.
$(COMPILED): $(INSTALLED)
	@echo "Compiling: a few minutes, once." >&2
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/site-packages/.*/tests?/' $(VENV)/lib || true
	@$(BIN)/python -m tmaflow.optimization.precompile
	@touch $@

# uv is several times quicker than pip, but reads none of pip's settings. Where it fails, pip takes over.
$(INSTALLED): pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "Python 3.11, 3.12 or 3.13 is needed. Name it: make PYTHON=/path/to/python" >&2; exit 2; }
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv $(VENV)
	@echo "Installing tmaflow in $(VENV): 2 GB, the first time." >&2
	@{ $(PIP_INSTALL) 'uv<1' && $(BIN)/uv pip install --quiet --python $(BIN)/python $(PACKAGES); } >&2 \
		|| $(PIP_INSTALL) $(PACKAGES) >&2
	@touch $@
