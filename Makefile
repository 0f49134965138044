PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint setup paper gallery bench

demo: setup
	$(BIN)/fesmectic run demos/flagship.toml --out out/demo --overwrite

test: setup
	$(BIN)/python -m pytest --numprocesses 2

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: setup
	$(BIN)/python demos/paper/run_all.py $(ARGS)

gallery: setup
	$(BIN)/python demos/gallery.py $(ARGS)

bench: setup
	$(BIN)/python benchmarks/run.py $(ARGS)

setup: .venv/installed
	@$(BIN)/fesmectic setup

# Debian's Python comes without the part of venv that installs pip.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"fesmectic needs Python 3.11 or newer. Name one: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { \
		echo "This will be installed with apt: python3-venv"; \
		sudo=$$([ $$(id -u) = 0 ] || echo sudo); \
		$$sudo apt-get update && $$sudo apt-get install -y python3-venv; }
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --progress-bar off --editable '.[dev]'
	@touch $@
