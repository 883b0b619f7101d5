LOWEST ?= build/lowest
LOWEST_TESTS ?= tests

.PHONY: test-lowest

# Each library that calibmon itself uses is installed at its floor, and the tools of the tests at
# whatever version fits those.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest --numprocesses $(WORKERS) --dist loadfile $(LOWEST_TESTS)

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m tests.floors >$(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/floors.txt --editable '.[test]'
	@touch $@
