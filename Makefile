# `make demo` builds swingd into .venv-demo. The other targets share .venv.
PYTHON ?= python3
PYTEST_ARGS ?=

INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PROJECT := pyproject.toml setup.py constraints.txt
KERNELS := $(shell find swingd/kernels -name '*.[ch]pp' -o -name '*.pyx' -o -name '*.px[di]')
MODULES := $(shell find swingd -type f ! -name '*.pyc' ! -name '*.so')
# Tests spend half their time waiting for Kafka, so even two cores can run four at once.
PYTEST := .venv/bin/pytest --numprocesses=4 --dist=loadfile
LINTERS := import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["lint"], sep="\n")

# The tests start swingd hundreds of times, and without this each start might compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint format clean

demo: .venv-demo/installed
	.venv-demo/bin/swingd demo

test: .venv/installed
	$(PYTEST) -m "not slow" $(PYTEST_ARGS)

test-slow: .venv/spark
	$(PYTEST) -m slow $(PYTEST_ARGS)

lint format: export PATH := $(CURDIR)/.venv/bin:$(PATH)

lint: .venv/linters
	ruff check .
	ruff format --check .
	lint-imports --no-cache
	mypy
	.ci/cpp_style.py

format: .venv/linters
	ruff check --fix-only --quiet .
	ruff format .
	.ci/cpp_style.py --fix

.venv-demo/installed: $(PROJECT) $(MODULES)
	@echo "Building swingd into .venv-demo, which takes a minute or two"
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python $(INSTALL) .
	@touch $@

.venv/installed: $(PROJECT) $(KERNELS)
	@echo "Building swingd into .venv, which takes a minute or two"
	$(PYTHON) -m venv .venv
	.venv/bin/python $(INSTALL) --editable '.[test]'
	@touch $@

# The extra's packages are named one by one, since installing '.[lint]' would compile the kernels again.
.venv/linters: $(PROJECT) | .venv/installed
	.venv/bin/python -c '$(LINTERS)' >$@.txt
	.venv/bin/python $(INSTALL) --requirement $@.txt
	@touch $@

# It is over 400 MB, and only slow tests use it.
.venv/spark: $(PROJECT) | .venv/installed
	.venv/bin/python $(INSTALL) 'pyspark[sql]'
	@touch $@

clean:
	rm -rf .venv .venv-demo .venv-newest build swingd.egg-info swingd/kernels/*.so
