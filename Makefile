# Each target makes the environment that it needs, in .venv. Java 17 or 21 must be installed.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt $(PIP_FLAGS)
PYTEST := $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo install test test-long kernels test-cluster test-oldest-spark test-newest test-lowest wheel check bench conf

demo: install
	$(BIN)/cratedig demo $(if $(value MUSIC),"$$MUSIC")

install: .venv/installed

# The kernels are compiled beside the checks, so that no test has to wait for them.
test: install
	@$(MAKE) --no-print-directory --jobs 2 kernels check
	$(PYTEST) -m "not cluster and not long" $(TESTS)

# Killed runs, random histories and other tests that run many Spark jobs in a row.
test-long: .venv/installed-for-tests
	$(PYTEST) -m long $(TESTS)

kernels:
	$(BIN)/cratedig compile --all

# The jobs by spark-submit on a standalone cluster, with its faults.
test-cluster: .venv/installed-for-tests
	$(BIN)/pytest -q -m cluster $(TESTS)

# The tests of the jobs on the oldest Spark that is supported. Storage and killed runs do not depend on its version.
OLDEST ?= $(CURDIR)/.venv/oldest-spark
test-oldest-spark: .venv/installed-for-tests
	test -d $(OLDEST)/pyspark || $(BIN)/python -m pip install --quiet $(PIP_FLAGS) --target $(OLDEST) 'pyspark==4.0.*'
	PYTHONPATH=$(OLDEST) SPARK_HOME=$(OLDEST)/pyspark $(PYTEST) -m "not cluster" \
		$(or $(TESTS),tests/spark tests/deploy/test_nightly.py -k 'not [s3] and not test_kill')

# The built package as a user gets it: with no pins on the newest Python, and with the lowest versions that it allows.
ENVIRONMENTS ?= $(CURDIR)/build/environments
NEWEST_PYTHON ?= $$(.ci/newest-python $(ENVIRONMENTS)/python)
test-newest: wheel
	python=$(NEWEST_PYTHON) && .ci/test-installed "$$python" $(ENVIRONMENTS)/newest $(PIP_FLAGS)

test-lowest: wheel
	$(BIN)/python .ci/requirements.py --lowest > build/lowest.txt
	.ci/test-installed $(PYTHON) $(ENVIRONMENTS)/lowest --constraint build/lowest.txt $(PIP_FLAGS)

wheel: .venv/installed-for-tests
	rm -rf build/wheel
	$(BIN)/python -m hatchling build --target wheel --directory build/wheel

check: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --quiet .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# All benchmarks, or some: make bench ONLY="accuracy speed". They need an idle machine; see docs/contributing.md.
bench: .venv/installed-for-tests
	$(BIN)/python -m benchmarks $(ONLY)

conf: install
	$(BIN)/python -c 'from cratedig.settings.load import commented_defaults as text; print(text(), end="")' > conf/cratedig.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cratedig needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/installed-for-tests: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[test]'
	@touch $@ .venv/installed
