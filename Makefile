PYTHON ?= python3
BIN := .venv/bin
KAFKA_PORT ?= 9092
WORKERS ?= 3

.PHONY: run test test-long quick lint kafka bench

run: .venv/.run
	$(BIN)/calibmon demo

# In the order of the folders, so that the slow tests with servers do not come last.
test: lint
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder -m 'not long'

test-long: .venv/.dev
	$(BIN)/pytest --numprocesses $(WORKERS) -m long

# test_compiling.py compiles the kernels anew several times, which alone takes two minutes.
quick: lint
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-servers -rfE \
		tests/kernels tests/monitor tests/test_docs.py --ignore tests/kernels/test_compiling.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

kafka: .venv/.dev
	$(BIN)/python -m tests.servers.kafka --port $(KAFKA_PORT)

bench: .venv/.dev .venv/.bench
	$(BIN)/python -m tests.benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	@echo 'Installing calibmon and its libraries into .venv, which takes a minute or two.'
	$(BIN)/python -m pip install --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

-include deploy/deploy.mk tests/*.mk
