# `make demo` and `make test` each build swingd into a venv of their own.
PYTHON ?= python3
PYTEST_ARGS ?=

INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PROJECT := pyproject.toml setup.py constraints.txt
KERNELS := $(shell find swingd/kernels -name '*.[ch]pp' -o -name '*.pyx' -o -name '*.pxd')
MODULES := $(shell find swingd -type f ! -name '*.pyc' ! -name '*.so')

.PHONY: demo test clean

demo: .venv-demo/installed
	.venv-demo/bin/swingd demo

test: .venv/installed
	.venv/bin/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(PYTEST_ARGS)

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

clean:
	rm -rf .venv .venv-demo build swingd.egg-info swingd/kernels/*.so
