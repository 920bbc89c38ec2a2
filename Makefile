PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: help install demo demo-clusters sandbox test lint generate pins benchmark load paper image-check

help: ## List these commands.
	@grep -E '^[a-z-]+:.*##' Makefile | sed -E 's/:.*## /\t/' | expand -t 16

install: $(VENV)/.runtime ## Install idago into .venv.
	$(BIN)/python -m idago.fast

demo: $(VENV)/.runtime ## Plan the example, then run it on a local control plane.
	@$(BIN)/idago plan examples/
	@$(BIN)/python -m hack.sandbox demo

demo-clusters: $(VENV)/.runtime ## Run a service across three local clusters, through Karmada.
	@$(BIN)/python -m hack.sandbox clusters

sandbox: $(VENV)/.runtime ## Keep that control plane and the operator running, until Ctrl-C.
	@$(BIN)/python -m hack.sandbox stay

test: $(VENV)/.dev ## Run every test.
	$(BIN)/python -m hack.programs
	$(BIN)/python -m idago.fast
	@# Tests start idago some 200 times, and CI often forbids Python to keep bytecode by itself.
	$(BIN)/python -m compileall -q solver operator
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: $(VENV)/.dev ## Check style, types and the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generate: $(VENV)/.runtime ## Rewrite the CRDs, schemas and reference from the models.
	$(BIN)/python crds/generate.py

pins: $(VENV)/.dev ## Rewrite the pinned versions from pyproject.toml.
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

benchmark: $(VENV)/.dev ## Measure the planner against the baselines.
	$(BIN)/python -m benchmarks.planner $(ARGS)

load: $(VENV)/.dev ## Measure the operator, and idago measure, with 200 services.
	$(BIN)/python -m benchmarks.operator_load
	$(BIN)/python -m benchmarks.measuring

paper: $(VENV)/.dev ## Reproduce the paper's evaluation.
	$(BIN)/python -m benchmarks.paper

image-check: ## Build the image with buildah on a debootstrap base, and run it. Needs root.
	hack/check_image.sh

$(VENV)/.runtime: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("idago needs Python 3.11 or later; set PYTHON=" if sys.version_info < (3, 11) else 0)'
	@echo "Installing into $(VENV). This takes about a minute, once."
	@$(PYTHON) -m venv $(VENV)
	@IDAGO_SKIP_KERNELS=1 $(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	@touch $@

$(VENV)/.dev: requirements-dev.txt $(VENV)/.runtime
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	@touch $@
