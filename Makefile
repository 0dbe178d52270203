PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(shell find framework plasticity plugins -name '*kernels.py' -o -name _stz_strips.py) \
	$(addprefix plugins/qsep_solvers/,_short_transforms.py _tiles.py) \
	$(addprefix framework/qsep/,indexing.py _base/cell_algebra.py _base/cell_metrics.py _base/row_divergence.py \
		_base/row_sums.py _base/stencil.py _return_maps/drop_rows.py)

.PHONY: install demo test test-long lint lower-bounds bench

install: .venv/.qsep

# pip comes last, so an environment that was left half made is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("qsep needs Python 3.11 or later. Name one: make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv

# The install is editable, so only a change to a kernel or to the packaging needs it again.
.venv/.qsep: pyproject.toml build_kernels.py $(KERNELS) | $(BIN)/pip
	@echo "Installing into .venv, and compiling the kernels. The first time takes about three minutes on two cores."
	@start=$$(date +%s) && $(BIN)/python -m pip install --quiet --editable '.[mpi,scans,xarray]' \
		&& $(BIN)/python -m compileall -q framework transforms plasticity boundaries plugins \
		&& echo "Installed and compiled in $$(($$(date +%s) - start)) s."
	@touch $@

.venv/.tools: pyproject.toml examples/qsep-thixotropic/pyproject.toml | .venv/.qsep
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]' --editable examples/qsep-thixotropic
	@touch $@

demo: .venv/.qsep
	mkdir -p demo
	$(BIN)/qsep example demo > demo/demo.json
	$(BIN)/qsep run demo/demo.json --overwrite
	$(BIN)/qsep plot demo/demo

# The tests share the cores, so idle threads must not spin.
PYTEST := OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

test: .venv/.qsep .venv/.tools
	$(PYTEST) -m 'not long'

test-long: .venv/.qsep .venv/.tools
	$(PYTEST) -m long

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The tests, with each dependency at its oldest version. TESTS chooses some, as in TESTS=tests/spec.
lower-bounds:
	PYTHON=$(PYTHON) bash .ci/lower_bounds $(or $(TESTS),--numprocesses 2 --dist worksteal)

# PEER and FANS are the paths of the authors' program and of FANS, if you have them.
# RELEASE is the Python of an environment with an earlier qsep.
bench: .venv/.qsep .venv/.tools
	$(BIN)/python benchmarks/targets.py $(if $(PEER),--peer $(PEER))
	$(BIN)/python benchmarks/phases.py
	$(BIN)/python benchmarks/quiet_rows.py
	$(BIN)/python benchmarks/graded.py
	$(BIN)/python benchmarks/contact.py
	$(BIN)/python benchmarks/fracture.py
	$(BIN)/python benchmarks/laboratory.py
	$(BIN)/python benchmarks/network.py
	$(if $(RELEASE),$(BIN)/python benchmarks/against_release.py $(RELEASE))
	$(if $(FANS),for n in 64 128; do $(BIN)/python benchmarks/fans.py $(FANS) --cells $$n || exit; done)
