PYTHON ?= python3
BIN := .venv/bin
# Real data, for the tests and benchmarks that need it.
export COSIM_DATA ?= $(abspath ../shared/data)
# Without stored bytecode, each command would take over two seconds longer to start.
unexport PYTHONDONTWRITEBYTECODE
# SUMO needs these even without a window.
SYSTEM_LIBRARIES := libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1
SUMO_STARTS := $(BIN)/sumo --version >/dev/null 2>&1
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: runnable install run test test-slow lint bench results weights constraints

# Only what running needs.
runnable: .venv/runnable
	@$(SUMO_STARTS) || { [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null \
		&& echo "Installing SUMO's system libraries" && apt-get update -qq \
		&& DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $(SYSTEM_LIBRARIES) && $(SUMO_STARTS); } \
		|| { echo "SUMO lacks system libraries. Run: sudo apt-get install $(SYSTEM_LIBRARIES)"; exit 1; }

install: runnable .venv/installed
	@test -e .venv/compiled || { echo "Compiling the estimators, once"; scratch=$$(mktemp -d); \
		$(BIN)/cosim run freeway14 --duration 300 --probes 0.2 --out $$scratch >/dev/null 2>&1 \
		&& touch .venv/compiled; rm -r $$scratch; }

# Python compiles the few modules that it imports, in far less time than pip takes for all.
.venv/runnable: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cosim needs Python 3.11: make PYTHON=python3.11")'
	@echo "Installing cosim and SUMO into .venv, once"
	@$(PYTHON) -m venv .venv
	@$(PIP_INSTALL) --no-compile -e .
	@touch $@

.venv/installed: .venv/runnable
	@echo "Installing what studies, training and the tests need, once"
	@$(PIP_INSTALL) -e '.[dev]'
	@touch $@

run: runnable
	$(BIN)/cosim run networks/freeway14 $(ARGS)

test: install
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-slow: install
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

results: install
	$(BIN)/python -m benchmarks.results $(ARGS)

# JAX frees and takes large buffers in every step, and glibc would hand them back to the system each time.
weights: export MALLOC_MMAP_THRESHOLD_ = 2000000000
weights: export MALLOC_TRIM_THRESHOLD_ = 4000000000
weights: export MALLOC_ARENA_MAX = 1
weights: install
	$(BIN)/python -m benchmarks.weights $(ARGS)

constraints:
	echo '# The versions that cosim is tested with. `make constraints` writes this file from .venv.' > constraints.txt
	$(BIN)/python -m pip freeze --exclude-editable >> constraints.txt
