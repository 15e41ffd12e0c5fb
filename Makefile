PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
# Tests start many processes, which bytecode spares compiling the package. They also wait for servers and browsers, so
# three workers keep two cores busy.
PYTEST := PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest -q -n 3 --dist loadfile --no-loadscope-reorder

.PHONY: install demo test test-quick lint docs lock

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@

# The checkout itself becomes the demo project, so that `ramp` and `dagster dev` work right here.
demo: $(INSTALLED)
	$(BIN)/ramp demo .

test: $(INSTALLED)
	$(PYTEST)

test-quick: $(INSTALLED)
	$(PYTEST) -m "not slow"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The whole checkout is Sphinx's source, so that a link to examples/ or the README is the same on the site and here.
# It is built from nothing, since Sphinx reports a broken link only in the pages that it reads again.
docs: $(INSTALLED)
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/_site . site
	$(BIN)/python docs/_site/check_offline.py site
	@echo "Open site/index.html"

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--custom-compile-command "make lock" pyproject.toml -o requirements.txt
