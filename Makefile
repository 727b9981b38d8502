PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
EDITABLE = --constraint constraints.txt --editable '$(1)'
# uv takes seconds where pip takes minutes, but only pip reads pip.conf, where a mirror may be named.
INSTALL = $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --reinstall-package galeline \
	$(EDITABLE) || $(PIP) install --config-settings editable_mode=strict $(EDITABLE)
FOLDERS := api cli flows inputs model operations report schemas storage tasks

# A strict editable install links each file, so the stamp is named for the list of files:
# adding or removing one reinstalls.
FILES := $(shell find $(FOLDERS) -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALLED := .venv/installed-$(FILES)
WITH_TOOLS := $(INSTALLED)-with-tools

.PHONY: demo test test-long lowest soak bench climada lint install constraints

demo: $(INSTALLED)
	@$(BIN)/galeline demo

test: install
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m "not long"

test-long: install
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m long

lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --extra bufr --extra dask --extra s3 \
		--python .venv-lowest --output-file .venv-lowest/versions.txt pyproject.toml > /dev/null
	$(BIN)/uv pip install --quiet --python .venv-lowest --compile-bytecode --constraint .venv-lowest/versions.txt '.[dev]'
	.venv-lowest/bin/pytest --numprocesses 3 --dist worksteal $(ONLY)

soak: install
	PYTHONPATH=tests $(BIN)/python -m soak.replay $(SOAK)
	PYTHONPATH=tests $(BIN)/python -m soak.feed

# With CLIMADA beside it, if `make climada` has been run or CLIMADA_PYTHON is set.
CLIMADA_PYTHON ?= $(wildcard .venv-climada/bin/python)
bench: install
	CLIMADA_PYTHON=$(CLIMADA_PYTHON) $(BIN)/python benchmarks/speed.py $(ONLY)

# CLIMADA is no dependency. It needs GDAL's headers: libgdal-dev on Debian.
climada:
	$(PYTHON) -m venv .venv-climada
	.venv-climada/bin/pip install numpy setuptools wheel
	.venv-climada/bin/pip install --no-build-isolation gdal==$$(gdal-config --version)
	.venv-climada/bin/pip install climada==6.1.0

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p galeline
	$(BIN)/mypy scripts benchmarks
	$(BIN)/lint-imports

install: $(WITH_TOOLS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Galeline needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/pip
	@$(PIP) install --constraint constraints.txt uv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing Galeline into .venv" >&2
	@$(call INSTALL,.)
	@rm -f .venv/installed-*
	@touch $@

$(WITH_TOOLS): pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing Galeline and its test tools into .venv" >&2
	@$(call INSTALL,.[dev])
	@rm -f .venv/installed-*
	@touch $@ $(INSTALLED)

constraints: install
	$(BIN)/pip freeze --exclude-editable > constraints.txt
