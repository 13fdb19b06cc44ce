# The tasks that set a machine up for themselves. Each installs the packages that it lacks and only
# then starts a second, parallel make, so that no compiler runs before its headers are there.
PACKAGES_lab := $(PACKAGES_build) python3 iproute2 ethtool mount
PACKAGES_test := $(PACKAGES_lab) nftables libcriterion-dev libpcap-dev python3-pytest python3-pytest-xdist \
	groff-base jq python3-scapy strace tshark util-linux python3-zeroconf python3-gi gir1.2-gssdp-1.6 \
	libavahi-core7 libdaemon0 libdbus-1-3 libexpat1
PACKAGES_lint := $(PACKAGES_build) libcriterion-dev libpcap-dev clang-format clang-tidy shellcheck \
	flake8 mypy

PYTHON := /usr/bin/python3 -B
REPORTS := $(BUILD)/reports
# Namespace tests mostly wait, so more of them run at once than there are cores.
NET_JOBS ?= 6
IN_PARALLEL = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

export XPIMD_BUILD := $(abspath $(BUILD))
export XPIMD_CAPTURES ?= $(realpath ../shared/captures)

# Two tasks at once would race for apt's lock and for the same object files.
ifneq ($(filter deb demo test test-% bench bench-% lint format,$(MAKECMDGOALS)),)
.NOTPARALLEL:
endif

PACKAGE_SETS := $(addprefix packages-,build lab test lint)
.PHONY: $(PACKAGE_SETS) root demo test test-c test-net test-full check-skips lint format help

$(PACKAGE_SETS): packages-%:
	@scripts/install-packages $(PACKAGES_$*)

root:
	@[ "$$(id -u)" = 0 ] || { echo "This needs root: sudo make $(MAKECMDGOALS)" >&2; exit 1; }

demo: root packages-lab ## route IPv4 and IPv6 streams across three routers in namespaces (root)
	@$(MAKE) $(IN_PARALLEL) all
	@$(PYTHON) -m tests.lab.demo

# The simulator keeps its own time, so it can have whatever CPU the other suites leave idle.
test: root packages-test ## run all tests (root)
	@$(MAKE) $(IN_PARALLEL) all $(BUILD)/tests/unit $(BUILD)/tests/bpf
	@mkdir -p $(REPORTS)
	@nice -n 19 $(MAKE) --no-print-directory suite-sim >$(REPORTS)/sim.out 2>&1 & simulator=$$!; \
	$(MAKE) --no-print-directory suite-unit suite-bpf test-net; others=$$?; \
	wait $$simulator; result=$$?; \
	grep -v '^  CC ' $(REPORTS)/sim.out; \
	[ $$others = 0 ] && [ $$result = 0 ]

test-c: root packages-test ## run the unit, simulator and BPF tests (root)
	@$(MAKE) $(IN_PARALLEL) all $(C_SUITES:%=$(BUILD)/tests/%)
	@$(MAKE) --no-print-directory $(C_SUITES:%=suite-%)

suite-%: $(BUILD)/tests/%
	@mkdir -p $(REPORTS)
	@scripts/run-criterion $< $(REPORTS)/$*.tap

$(BUILD)/tools/promtool:
	@scripts/fetch-promtool $@

$(BUILD)/tests/%.so: tests/net/%.c
	@echo "  CC    $<"
	@mkdir -p $(@D)
	@$(CC) $(SOURCE_FLAGS) -O2 -shared -fPIC -o $@ $<

NET_PROGRAMS = all $(addsuffix /xpimd,$(OTHER) $(UNVERIFIABLE) $(FAULTY)) \
	$(BUILD)/tests/veth_as_hardware.so
test-net: root packages-test $(BUILD)/tools/promtool ## run the namespace tests; K=WORD picks some by name (root)
	@scripts/vm/fetch avahi-daemon >/dev/null
	@$(MAKE) $(IN_PARALLEL) $(NET_PROGRAMS)
	@$(PYTHON) -m pytest -n $(NET_JOBS) --junitxml=$(REPORTS)/net.xml $(if $(K),-k '$(K)')

check-skips: ## fail if a report has a skipped test that .ci/expected-skips does not list
	@$(PYTHON) scripts/check_skips.py .ci/expected-skips $(REPORTS)/*.tap $(REPORTS)/*.xml

test-full: test-drivers test-debian test-arm64 test-vm-slow test-vm-net chaos ## run the lanes that are too slow for CI (root)
	@$(MAKE) --no-print-directory check-skips

find_sources = $(sort $(shell find $(wildcard .ci agent bpf deploy include scripts tests) \
	-type f $(1)))
C_FILES = $(call find_sources,-name '*.[ch]')
PYTHON_FILES = $(call find_sources,-name '*.py')
SHELL_FILES = $(call find_sources,-exec grep -qIE '^.(!/bin/(ba)?sh| shellcheck shell=)' {} \; -print)

lint: packages-lint ## run the linters and the type checker on all code
	@echo "  LINT  clang-format, shellcheck, flake8, mypy, includes"
	@clang-format --dry-run --Werror $(C_FILES)
	@shellcheck $(SHELL_FILES)
	@$(PYTHON) -m flake8 $(PYTHON_FILES)
	@$(PYTHON) -m mypy --cache-dir=$(BUILD)/mypy $(filter-out tests/%,$(PYTHON_FILES)) \
		$(filter tests/lab/%,$(PYTHON_FILES))
	@$(PYTHON) scripts/check_includes.py
	@$(MAKE) $(IN_PARALLEL) all
	@$(MAKE) $(IN_PARALLEL) --keep-going $(addprefix tidy/,$(filter %.c,$(C_FILES)))

# One file: make tidy/agent/lib/base/addr.c
TIDY_FLAGS = $(if $(filter %.bpf.c bpf/%,$<),$(BPF_FLAGS),$(SOURCE_FLAGS) -Itests)
tidy/%: %
	@echo "  TIDY  $<"
	@clang-tidy --quiet $< -- $(TIDY_FLAGS) -fno-caret-diagnostics

format: packages-lint ## lay out all C code
	@clang-format -i $(C_FILES)

help: ## list these targets
	@sed -nE 's/^([a-z-]+):.*## (.*)/\1\t\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | sort | expand -t 14
