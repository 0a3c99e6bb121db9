PYTHON ?= python3
PYTEST = OPENBLAS_NUM_THREADS=1 .venv-test/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup
# pip compiles no bytecode here, which is quicker as long as Python keeps what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint

demo: .venv-demo/ready
	.venv-demo/bin/geodetect run sample_gps

test: .venv-test/ready
	$(PYTEST) -m "not slow"

test-slow: .venv-test/ready
	$(PYTEST) -m slow

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy

EXTRAS_test = [test]
EXTRAS_dev = [dev]

.PRECIOUS: .venv-%/ready
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --prefer-binary --no-compile --disable-pip-version-check --editable ".$(EXTRAS_$*)"
	touch $@
