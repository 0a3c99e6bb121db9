PYTHON ?= python3
# Reordered, the files with the fewest tests would come last, and some of those take longest.
PYTEST = OPENBLAS_NUM_THREADS=1 .venv-test/bin/python -m pytest \
	--numprocesses auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder
# pip compiles no bytecode here, which is quicker as long as Python keeps what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all lint

demo: .venv-demo/ready
	.venv-demo/bin/geodetect run sample_gps

test: .venv-test/ready
	$(PYTEST) -m "not slow"

test-slow: .venv-test/ready
	$(PYTEST) -m slow

test-all: .venv-test/ready
	$(PYTEST)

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
