# make tables    the 1985 tables, computed and published (ARGS="3a --format csv")
# make test      the test suite (VARIANT=checked: run-time checks, no warnings, no BLAS),
#                on all cores (JOBS=0: in one process, as a debugger needs;
#                OLDEST=1: with the oldest NumPy and SciPy that the package allows)
# make flang     build the library with flang, and run its Fortran and C tests
# make lint      ruff, mypy, fortitude and the order of the Fortran folders and Python packages
# make docs      the manual and the API reference as a site, in build/site
# make record    record the regression outputs and the tables in the docs again
# make pictures  draw the pictures of the docs again
# make trust     the rates of false verdicts, on thousands of problems of each kind
# make stress    150,000 awkward quadratic programs
# make bench     the benchmarks, beside the peers
# make wheel     the sdist of the last commit, and a self-contained wheel built from it, in dist/

PYTHON ?= python3
VARIANT ?= release
JOBS ?= auto
FLANG ?= flang-new-19
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

STEP := sh tools/step.sh
PIP := $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check
OPTIONS_checked := -Csetup-args=-Dchecked=true -Csetup-args=-Dblas=disabled
BUILD_OPTIONS := -Cbuild-dir=build/$(VARIANT) $(OPTIONS_$(VARIANT))
# Folders are listed too, so that deleting a file also rebuilds.
SOURCES := meson.build meson.options pyproject.toml \
	$(shell find fortran pyspona -name __pycache__ -prune -o -print)
BUILT := $(VENV)/built-$(VARIANT)

.PHONY: build tables test flang lint docs record pictures trust stress bench wheel clean

build: $(BUILT)

tables: $(BUILT)
	@$(VENV)/bin/pyspona tables $(ARGS)

test: $(BUILT) $(VENV)/has-test $(if $(OLDEST),$(VENV)/has-oldest)
	$(if $(OLDEST),PYTHONPATH=$(CURDIR)/$(VENV)/oldest) $(VENV)/bin/pytest -q -n $(JOBS) --dist loadfile --no-loadscope-reorder $(ARGS)

flang: | $(VENV)/ready
	@command -v $(FLANG) >/dev/null || sh tools/install-system-packages.sh $(PYTHON) flang-19
	FC=$(FLANG) $(VENV)/bin/meson setup build/flang -Dpython=false -Doptimization=1
	$(VENV)/bin/meson test -C build/flang --print-errorlogs

lint: $(VENV)/has-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/fortitude check fortran
	$(VENV)/bin/python tools/check_layers.py

docs: $(VENV)/has-docs
	$(VENV)/bin/mkdocs build --strict

record: $(BUILT)
	$(VENV)/bin/python tools/record.py

pictures: $(BUILT) $(VENV)/has-test
	$(VENV)/bin/python tools/draw_pictures.py

trust: $(BUILT) $(VENV)/has-test
	$(VENV)/bin/python tests/support/stress_verdict.py
	$(VENV)/bin/python tests/support/stress_constraints.py
	$(VENV)/bin/python tests/support/stress_sparse.py
	$(VENV)/bin/python tests/support/stress_interval.py

stress: $(BUILT)
	$(VENV)/bin/python tests/support/stress_qp.py

bench: $(BUILT) $(VENV)/has-bench
	$(VENV)/bin/python benchmarks/collection.py
	$(VENV)/bin/python benchmarks/speed.py
	$(VENV)/bin/python benchmarks/scale.py
	$(VENV)/bin/python benchmarks/control.py
	$(VENV)/bin/python benchmarks/interval.py
	$(VENV)/bin/python benchmarks/sparse.py
	$(VENV)/bin/python benchmarks/practice.py
	$(VENV)/bin/python benchmarks/wide.py
	$(VENV)/bin/python benchmarks/fortran.py

wheel: $(VENV)/has-wheel
	rm -rf build/wheel dist
	$(VENV)/bin/python -m build --no-isolation --outdir build/wheel
	$(VENV)/bin/auditwheel repair --wheel-dir dist build/wheel/*.whl
	cp build/wheel/*.tar.gz dist

clean:
	rm -rf $(VENV) build dist

$(VENV)/ready:
	@sh tools/install-system-packages.sh $(PYTHON)
	@$(STEP) "Making $(VENV)" $(PYTHON) -m venv $(VENV)
	@$(STEP) "Updating pip" $(PIP) "pip>=25.1"
	@$(STEP) "Installing the build tools" $(PIP) --group build
	@touch $@

$(VENV)/has-lint $(VENV)/has-docs $(VENV)/has-wheel: $(VENV)/has-%: pyproject.toml | $(VENV)/ready
	@$(STEP) "Installing the $* tools" $(PIP) --group $*
	@touch $@

$(VENV)/has-oldest: pyproject.toml | $(VENV)/ready
	@$(STEP) "Installing the oldest NumPy and SciPy" $(PIP) --upgrade --target $(VENV)/oldest --group oldest
	@touch $@

$(VENV)/has-test $(VENV)/has-bench: $(VENV)/has-%: pyproject.toml | $(BUILT)
	@$(STEP) "Installing the $* extra" $(PIP) --no-build-isolation $(BUILD_OPTIONS) ".[$*]"
	@touch $@

$(BUILT): $(SOURCES) | $(VENV)/ready
	@rm -f $(VENV)/built-*
	@$(STEP) "Building pyspona ($(VARIANT))" \
		$(PIP) --no-build-isolation --no-deps --force-reinstall $(BUILD_OPTIONS) .
	@touch $@
