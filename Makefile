# The first Python that is new enough; `make run PYTHON=...` names another.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin

.PHONY: run test check newest installs lowest docs pictures

run: .venv/installed
	$(BIN)/fifagp-explore $(ARGS)

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

newest: .venv/installed-dev
	.ci/install "$$(.ci/pythons | tail -n 1)" $(ARGS)

installs: .venv/installed-dev
	for python in $$(.ci/pythons | sed -n '1p;$$p'); do for source in "" "git+file://$(CURDIR)"; do \
		FIFAGP_TUTORIALS=1 .ci/install "$$python" "$$source" || exit 1; done; done

lowest:
	.ci/lowest $(ARGS)

docs: .venv/installed-dev
	rm -rf site docs/reference/api
	$(BIN)/sphinx-build --fail-on-warning --quiet --doctree-dir build/doctrees --fresh-env docs site
	@echo "Open site/index.html"

pictures: .venv/installed-dev
	$(BIN)/pip install --constraint constraints.txt george celerite2 matplotlib
	$(BIN)/python -m benchmarks.pictures $(ARGS)

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or newer is needed, and none was found on PATH."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/installed
