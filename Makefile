PYTHON ?= python3
BIN := .venv/bin

C_SOURCES := $(sort $(shell find cengine/src -name '*.c'))
C_HEADERS := $(sort $(shell find cengine/include cengine/src -name '*.h'))
C_TESTS := $(sort $(shell find tests/cengine -name '*.c'))
C_FILES := $(sort $(shell find cengine tests -name '*.[ch]'))
TEXT_FUZZ_SOURCES := -Icengine/python $(wildcard cengine/python/text_*.c) tests/fuzz/text.c
C_INCLUDES := -Icengine/include -Icengine/src
C_FLAGS := -std=c11 -g -ffp-contract=off -Wall -Wextra -Wpedantic -Wshadow -Werror \
	$(C_INCLUDES) -Itests/cengine
# The install links to each Python file, so a new file needs a new install, as does any C change.
INSTALL_INPUTS := pyproject.toml $(C_FILES) setup.py cengine/binding.py \
	$(shell find cengine stream connectors -type d ! -name __pycache__)
INSTALL = $(BIN)/pip install --quiet --disable-pip-version-check \
	--config-settings editable_mode=strict --editable

PREFIX ?= /usr/local
CFLAGS ?= -O3
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' pyproject.toml)
# Structs may grow from one release to the next, so each release has its own soname.
SONAME := libfpop.so.$(VERSION)
LIB := build/fpop
WHEEL_TOOLS := build/wheel-tools
PKG_CONFIG_FPOP = PKG_CONFIG_PATH=$(LIB)/lib/pkgconfig pkg-config

.PHONY: demo wheel lib install-lib test test-slow test-floors test-c test-lib test-install test-spark
.PHONY: test-platforms test-sanitizers test-servers test-browser lint fuzz bench format clean
.DELETE_ON_ERROR:

demo: .venv/has-all
	@$(BIN)/fpopstream demo

# The wheel is built from the source archive, which shows that the archive is whole.
wheel:
	rm -rf dist build/wheel
	$(PYTHON) -m venv $(WHEEL_TOOLS)
	$(WHEEL_TOOLS)/bin/pip install --quiet --disable-pip-version-check \
		abi3audit auditwheel build patchelf twine
	$(WHEEL_TOOLS)/bin/python -m build --quiet --outdir build/wheel
	PATH=$(CURDIR)/$(WHEEL_TOOLS)/bin:$$PATH auditwheel repair --strip -w dist build/wheel/*.whl
	mv build/wheel/*.tar.gz dist
	$(WHEEL_TOOLS)/bin/abi3audit --strict --summary dist/*.whl
	$(WHEEL_TOOLS)/bin/twine check --strict dist/*

lib: $(addprefix $(LIB)/,lib/libfpop.so lib/libfpop.a lib/pkgconfig/fpop.pc include/fpop.h)

install-lib: lib
	mkdir -p "$(DESTDIR)$(PREFIX)"
	cp -RP $(LIB)/include $(LIB)/lib "$(DESTDIR)$(PREFIX)"

test: .venv/has-test
	$(BIN)/pytest -q -n auto -m "not slow and not servers and not browser"

test-slow: .venv/has-test
	$(BIN)/pytest -q -n auto -m slow

test-servers: .venv/has-test
	bash tests/need.sh servers
	$(BIN)/pytest -q -n auto -m servers

test-browser: .venv/has-test
	bash tests/need.sh browser
	$(BIN)/pytest -q -m browser

test-floors:
	PYTHON=$(PYTHON) bash tests/floors.sh

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p fpopstream
	$(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

format: .venv/has-lint
	$(BIN)/ruff check --quiet --fix-only .
	$(BIN)/ruff format --quiet .
	$(BIN)/clang-format -i $(C_FILES)

# Warnings differ with the optimiser, so build as released, and then under the sanitizers.
test-c:
	mkdir -p build
	$(CC) $(C_FLAGS) -O3 -shared -fPIC $(C_SOURCES) -lm -o build/warnings.so
	$(CC) $(C_FLAGS) -O1 -fsanitize=address,undefined -fno-sanitize-recover=all \
		-Wl,--wrap=malloc,--wrap=realloc,--wrap=aligned_alloc \
		$(C_SOURCES) $(C_TESTS) -lm -o build/test_engine
	build/test_engine
	$(CC) $(C_FLAGS) -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -DSTANDALONE \
		$(TEXT_FUZZ_SOURCES) -lm -o build/test_text
	build/test_text

test-platforms:
	bash tests/need.sh compilers
	bash tests/platforms/run.sh

test-sanitizers: .venv/has-test
	bash tests/sanitizers.sh

# The example is built as a user would build it, against each library in turn.
EXAMPLE = $(CC) -std=c11 -Wall -Wextra -Wpedantic -Werror cengine/example/main.c -o build/example
test-lib: lib
	$(EXAMPLE) $$($(PKG_CONFIG_FPOP) --cflags --libs fpop)
	LD_LIBRARY_PATH=$(LIB)/lib build/example > build/example.txt
	diff cengine/example/expected.txt build/example.txt
	$(EXAMPLE) -static $$($(PKG_CONFIG_FPOP) --static --cflags --libs fpop)
	build/example > build/example.txt
	diff cengine/example/expected.txt build/example.txt

test-install:
	PYTHON=$(PYTHON) bash tests/install.sh

test-spark: .venv/has-test-spark
	bash tests/need.sh java
	$(BIN)/pytest -q tests/connectors/spark

# Needs clang and its runtime (on Debian, clang and libclang-rt-dev). Finds stay in build/fuzz.
FUZZ_SECONDS ?= 60
FUZZ_FLAGS = -max_total_time=$(FUZZ_SECONDS) -timeout=20 -rss_limit_mb=2000 -artifact_prefix=build/fuzz/
FUZZ_SOURCES := $(C_SOURCES) tests/cengine/models.c tests/fuzz/state.c
fuzz: .venv/has-fuzz
	mkdir -p $(addprefix build/fuzz/,engine text)
	$(CC) $(C_FLAGS) -DSEEDS $(FUZZ_SOURCES) -lm -o build/fuzz/seeds
	cd build/fuzz/engine && ../seeds
	clang $(C_FLAGS) -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
		$(FUZZ_SOURCES) -lm -o build/fuzz/load
	build/fuzz/load $(FUZZ_FLAGS) build/fuzz/engine
	clang $(C_FLAGS) -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
		$(TEXT_FUZZ_SOURCES) -lm -o build/fuzz/scan
	build/fuzz/scan $(FUZZ_FLAGS) build/fuzz/text
	PYTHONPATH=tests $(BIN)/python -m fuzz build/fuzz $(FUZZ_FLAGS)

bench: .venv/has-bench
	for script in $$(grep -l __main__ benchmarks/*.py); do $(BIN)/python $$script || exit; done

clean:
	rm -rf .venv build dist *.egg-info

# One object, in which only the names of fpop.h are global, so that none clashes with a user's.
build/fpop.o: $(C_SOURCES) $(C_HEADERS)
	mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -std=c11 -ffp-contract=off -fno-math-errno -fno-trapping-math \
		-fPIC -fno-semantic-interposition $(C_INCLUDES) -r $(C_SOURCES) -o $@
	objcopy --wildcard --keep-global-symbol='fpop_*' $@

$(LIB)/lib/libfpop.so: build/fpop.o
	mkdir -p $(@D)
	$(CC) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) $< -lm -o $(@D)/$(SONAME)
	ln -sf $(SONAME) $@

$(LIB)/lib/libfpop.a: build/fpop.o
	mkdir -p $(@D)
	$(AR) rcs $@ $<

$(LIB)/lib/pkgconfig/fpop.pc: cengine/fpop.pc.in pyproject.toml
	mkdir -p $(@D)
	sed 's/@VERSION@/$(VERSION)/' $< > $@

$(LIB)/include/fpop.h: cengine/include/fpop.h
	mkdir -p $(@D)
	cp $< $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# pip compiles no bytecode for an editable install, so every start might have to.
.venv/has-%: $(INSTALL_INPUTS) | $(BIN)/pip
	@echo "Installing fpopstream[$*] in .venv"
	@$(INSTALL) '.[$*]'
	@$(BIN)/python -m compileall -q build/__editable__.*
	@touch $@
