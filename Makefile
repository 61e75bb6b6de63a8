# Every target sets up what it needs in .venv. A C++20 compiler and Python 3.10+ are enough.
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)
BUILD := build/python

.PHONY: demo test build bench docs lint format sanitize portable wheel clean

demo: build
	.venv/bin/edgewise demo --plot demo.png

test: build .venv/.test
	.venv/bin/ctest --test-dir $(BUILD) --output-on-failure
	.venv/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

bench: build .venv/.test .venv/.bench
	-$(MAKE) .venv/.bench-tv
	.venv/bin/python bench/run.py

docs: build .venv/.docs
	.venv/bin/mkdocs build --strict

build: .venv/.build
	.venv/bin/pip install --quiet --no-build-isolation --editable . -C build-dir=$(BUILD) \
	  -C cmake.define.EDGEWISE_TESTS=ON -C cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON

CPP_FILES = $(shell find cpp -name '*.[ch]pp')

lint: build .venv/.lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	@.venv/bin/clang-format --dry-run --Werror $(CPP_FILES)
	.venv/bin/python .ci/tidy.py $(BUILD)

format: .venv/.lint
	@.venv/bin/clang-format -i $(CPP_FILES)
	.venv/bin/ruff format --quiet .
	.venv/bin/ruff check --quiet --fix --output-format concise .

sanitize: .venv/.build
	.venv/bin/cmake -S . -B build/sanitize -G Ninja -DCMAKE_BUILD_TYPE=None \
	  -DEDGEWISE_TESTS=ON -DEDGEWISE_SANITIZE=ON
	.venv/bin/cmake --build build/sanitize
	.venv/bin/ctest --test-dir build/sanitize --output-on-failure

portable: .venv/.build .venv/.portable
	.ci/portable

# The wheel reuses the objects of `make build`.
wheel: .venv/.build .venv/.wheel
	rm -rf dist build/unrepaired
	.venv/bin/pyproject-build --no-isolation --sdist --wheel --outdir build/unrepaired \
	  -C build-dir=$(BUILD)
	.venv/bin/auditwheel repair --wheel-dir dist build/unrepaired/*.whl
	mv build/unrepaired/*.tar.gz dist

clean:
	rm -rf build dist .venv

.venv/.created:
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet 'pip>=25.1'
	@touch $@

# One stamp for each dependency group in pyproject.toml.
.venv/.build .venv/.test .venv/.lint .venv/.docs .venv/.bench .venv/.bench-tv .venv/.portable .venv/.wheel: .venv/.%: pyproject.toml .venv/.created
	.venv/bin/pip install --quiet --group $*
	@touch $@
