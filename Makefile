PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The numpy and scipy of Mantid 6.13 to 6.16; but on Python 3.10, GPy works only with numpy 1.
ifeq ($(shell $(PYTHON) -c 'import sys; print(sys.version_info < (3, 11))'),True)
PINS ?= 'numpy==1.26.4' 'GPy==1.13.2' 'paramz==0.9.6'
else
PINS ?= 'numpy==2.1.3' 'scipy<1.17'
endif

.PHONY: demo test benchmark validation clean

demo: $(VENV)/.demo
	$(BIN)/binstop demo

test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadgroup

benchmark: $(VENV)/.test
	$(BIN)/python -m tests.benchmarks

validation: $(VENV)/.test
	$(BIN)/python -m tests.validation

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet $(PINS) --editable '.[fast]'
	touch $@

$(VENV)/.test: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet $(PINS) --editable '.[fast,cluster,test]'
	touch $@
