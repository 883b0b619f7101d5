FAULTS ?= 1000
SEED ?= 1
PYTHONS ?= 3.12 3.14
PYTHON_TESTS ?= tests/kernels tests/watch \
	$(addprefix tests/monitor/,config decode engine group heap service state telemetry) \
	$(addprefix tests/integration/test_,$(addsuffix .py,admin reload serve state))

.PHONY: chaos test-upgrade test-pythons

chaos: .venv/.dev
	$(BIN)/python -m tests.chaos --faults $(FAULTS) --seed $(SEED)

# The tests of a group's upgrade, with each release installed by pip into an environment of its own.
test-upgrade: .venv/.dev
	for release in 0.1@f53eaa6 0.2@b4cc701 current@HEAD; do \
		home=.venv/releases/$${release%@*}; \
		$(PYTHON) -m venv --clear $$home && \
		$$home/bin/pip install --quiet "git+file://$(CURDIR)@$$(git rev-parse $${release#*@})" || exit; \
	done
	CALIBMON_RELEASES=$(abspath .venv/releases) $(BIN)/pytest tests/integration/test_group_upgrade.py

# Each Python comes from conda-forge, through micromamba.
test-pythons: $(PYTHONS:%=.venv/pythons/%/.installed)
	@failed=0; for version in $(PYTHONS); do \
		.venv/pythons/$$version/bin/python -m pytest $(PYTHON_TESTS) || failed=1; \
	done; exit $$failed

.venv/pythons/%/.installed: pyproject.toml
	micromamba create --yes --quiet --override-channels --channel conda-forge \
		--prefix $(abspath $(@D)) python=$* pip
	$(@D)/bin/python -m pip install --quiet --editable '.[avro,aws,protobuf]' \
		'confluent-kafka[avro,protobuf,schemaregistry]' grpcio-tools hypothesis mpmath pandas pytest \
		scikit-learn scores
	@touch $@
