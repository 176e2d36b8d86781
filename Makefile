PYTHON ?= python3
BIN := .venv/bin
# After a change to the source. It does nothing where all is up to date.
COMPILE := $(BIN)/python deploy/compile_core.py

.PHONY: install demo data test lint kafka bench faults constraints

install: .venv/installed
	@$(COMPILE)

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev,opcua]'
	touch $@ .venv/runs

# Without the development tools, which take longer to install than the product.
.venv/runs: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable .
	touch $@

demo: .venv/runs
	@$(COMPILE)
	$(BIN)/dutypoint demo

# Public data for the tests and benchmarks. For one set: make data SETS=skab
data: .venv/runs
	$(BIN)/python -m tests.public_data.fetch $(SETS)

# The tests start hundreds of processes, and without bytecode each would compile its libraries anew.
test: install $(if $(shell command -v npm),.cache/node/installed)
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

# Other people's SCADA software, for the tests. The date pins all that it needs, with no lock file.
.cache/node/installed:
	mkdir -p .cache/node
	npm install --prefix .cache/node --no-package-lock --no-save --no-audit --no-fund --ignore-scripts \
		--before 2025-03-01 node-opcua@2.148.0 sparkplug-payload@1.0.3
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka:
	$(PYTHON) deploy/kafka/local_broker.py

# All of them take about 90 minutes. For the speed tables alone: make bench BENCHMARKS=speed
# For one, or a part of one: make bench BENCHMARKS=forecast, or BENCHMARKS=trials:tunnel
bench: install .cache/peers/installed
	@$(BIN)/python -m tests.benchmarks $(BENCHMARKS)

.cache/peers/installed: tests/benchmarks/peers.txt
	$(PYTHON) -m venv .cache/peers
	.cache/peers/bin/python -m pip install --quiet --requirement $<
	touch $@

# Mixed faults on three brokers, and then kills of the embedded service. It takes about an hour.
FAULTS ?= 300
KILLS ?= 100
faults: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.faults $(FAULTS) $(KILLS) 1

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .cache/pins
	.cache/pins/bin/python -m pip install --quiet '.[dev,opcua]'
	.cache/pins/bin/python -m pip freeze --exclude dutypoint > constraints.txt
