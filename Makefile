PYTHON ?= python3
VENV ?= .venv
TOPOLOGY ?= examples/live-video/topology.yaml
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n 3 --dist worksteal

.PHONY: help install demo demo-video demo-clusters sandbox sandbox-nodes test test-all
.PHONY: lint generate pins benchmark streams load paper

help: ## List these commands.
	@grep -E '^[a-z-]+:.*##' Makefile | sed -E 's/:.*## /\t/' | expand -t 16

install: $(VENV)/.runtime ## Install idago into .venv.
	$(BIN)/python -m idago.fast

demo: $(VENV)/.runtime ## Plan the example, then run it on a local control plane.
	@$(BIN)/idago plan examples/
	@$(BIN)/python -m hack.sandbox demo

demo-video: $(VENV)/.runtime ## Play live video on real Nodes, and count its bytes. Needs root.
	@$(BIN)/idago plan examples/live-video/
	@$(BIN)/python -m hack.sandbox video

demo-clusters: $(VENV)/.runtime ## Run a service across three clusters, through Karmada. Needs Go.
	@$(BIN)/python -m hack.sandbox clusters

sandbox: $(VENV)/.runtime ## Keep a local control plane and the operator running, until Ctrl-C.
	@$(BIN)/python -m hack.sandbox stay

sandbox-nodes: $(VENV)/.runtime ## Keep real Nodes for TOPOLOGY=FILE running. Needs root.
	@$(BIN)/python -m hack.sandbox nodes "$(TOPOLOGY)"

test: $(VENV)/.dev ## Run the tests that need only Python and make.
	$(BIN)/python -m hack.programs
	$(BIN)/python -m idago.fast
	@# Tests start idago some 200 times, and CI often forbids Python to keep bytecode by itself.
	$(BIN)/python -m compileall -q solver operator
	$(PYTEST) -m "not (needs or slow)" $(ARGS)

test-all: test ## Run those and all others. Needs root, Go, and the packages in .ci/run.
	$(BIN)/python -m hack.programs kubernetes addons
	$(PYTEST) -m "needs or slow" --ignore tests/nodes
	IDAGO_WORLD=cluster $(PYTEST) tests/operator/scenarios -m "not (control_plane or every_release)" -k cluster
	IDAGO_WORLD=cluster IDAGO_KUBERNETES=oldest $(PYTEST) -m every_release
	IDAGO_WORLD=cluster IDAGO_KUBERNETES=newest $(PYTEST) -m every_release
	@# One at a time, since video that is starved of the processor is not worth counting.
	$(BIN)/pytest tests/nodes

lint: $(VENV)/.dev ## Check style, types and the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generate: $(VENV)/.runtime ## Rewrite the CRDs, schemas and references from the code.
	$(BIN)/python -m hack.generate

pins: $(VENV)/.dev ## Rewrite the pinned versions from pyproject.toml.
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

benchmark: $(VENV)/.dev ## Measure the planner against the baselines.
	$(BIN)/python -m benchmarks.planner $(ARGS)

streams: $(VENV)/.dev ## Measure what viewers receive on real Nodes. Needs root.
	$(BIN)/python -m benchmarks.streams $(ARGS)

load: $(VENV)/.dev ## Measure the operator, and idago measure, with 200 services.
	$(BIN)/python -m benchmarks.operator_load
	$(BIN)/python -m benchmarks.measuring

paper: $(VENV)/.dev ## Reproduce the paper's evaluation.
	$(BIN)/python -m benchmarks.paper

$(VENV)/.runtime: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("idago needs Python 3.11 or later; set PYTHON=" if sys.version_info < (3, 11) else 0)'
	@echo "Installing into $(VENV). This takes about a minute, once."
	@$(PYTHON) -m venv $(VENV)
	@IDAGO_SKIP_KERNELS=1 $(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	@touch $@

$(VENV)/.dev: requirements-dev.txt $(VENV)/.runtime
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	@touch $@
