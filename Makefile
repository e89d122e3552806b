PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The numpy and scipy of Mantid 6.13 to 6.16. Python 3.10 ends at scipy 1.15.
PINS ?= 'numpy==2.1.3' 'scipy<1.17'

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
