PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest

.PHONY: demo explore test fleet lowest lint bench pictures docs clean

demo: $(VENV)/.base
	mkdir -p demo
	$(BIN)/dpsctl example cooler_wall --out demo/cooler_wall.toml
	$(BIN)/dpsctl blocks demo/cooler_wall.toml --scheme nodes --segments 10 --block 1
	$(BIN)/dpsctl steady demo/cooler_wall.toml
	$(BIN)/dpsctl steady demo/cooler_wall.toml --scheme nodes --segments 10 --plot demo/profile.png --json > demo/steady.json
	$(BIN)/dpsctl step demo/cooler_wall.toml --tol 1e-4 --bandwidth 0.25 --plot demo/step.png --history demo/history.png --json > demo/step.json
	$(BIN)/dpsctl bode demo/cooler_wall.toml --tol 1e-4 --bandwidth 0.25 --plot demo/bode.png --json > demo/bode.json
	$(BIN)/dpsctl poles demo/cooler_wall.toml --tol 1e-4 --bandwidth 0.25 --count 9 --plot demo/poles.png
	$(BIN)/dpsctl report demo/cooler_wall.toml --lag 5 --delay 3 --out demo/report.html
	@echo "The results are in demo/"

explore: $(VENV)/.explore
	$(BIN)/dpsctl explore

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2

fleet: $(VENV)/.test
	PYTHONPATH=tests $(BIN)/python -m fleet 400

# The tests again, with each package that pyproject.toml names at exactly its lower bound.
lowest: $(LOWEST)/.test
	$(LOWEST)/bin/pytest -q -n 2

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/reductions.py
	$(BIN)/python benchmarks/ranges.py
	$(BIN)/python benchmarks/simulation.py
	$(BIN)/python benchmarks/plate_packs.py
	$(BIN)/python benchmarks/networks.py
	PYTHONPATH=tests $(BIN)/python benchmarks/page.py

# The manual's printed results and pictures, made again by running its code.
pictures: $(VENV)/.test
	$(BIN)/python tools/illustrate.py

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -W --keep-going -q -E docs site
	@echo "The site begins at site/index.html"

clean:
	rm -rf $(VENV) $(LOWEST) demo site docs/api docs/examples

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

# One stamp per extra in pyproject.toml.
$(VENV)/.%: $(VENV)/.base
	$(BIN)/pip install -q -e ".[$*]"
	touch $@

$(LOWEST)/.test: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[^"]+>=[0-9.]+"' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/pip install -q -c $(LOWEST)/bounds.txt -e ".[test]"
	touch $@
