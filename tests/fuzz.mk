FUZZ_EXAMPLES ?= 200000

.PHONY: fuzz

# Another SEED tries other cases.
fuzz: .venv/.dev
	FUZZ_EXAMPLES=$(FUZZ_EXAMPLES) FUZZ_SEED=$(SEED) \
		$(BIN)/pytest --numprocesses $(WORKERS) -m fuzz tests/monitor
