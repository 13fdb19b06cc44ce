# `make` builds the two programs into $(BUILD) and installs nothing. `make help` lists the rest.
include mk/cross.mk

BUILD ?= build
VERSION := 0.2.0

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.PRECIOUS: $(BUILD)/bpf/%.bpf.o

include mk/prerequisites.mk
include mk/agent.mk
include mk/bpf.mk
include mk/ctest.mk
include mk/bench.mk
include mk/tasks.mk
include mk/chaos.mk
include mk/fuzz.mk
include mk/vm.mk
include mk/image.mk
include mk/install.mk
# Nothing above needs the others while it is being read.
include $(filter-out $(MAKEFILE_LIST),$(sort $(wildcard mk/*.mk)))

.PHONY: all clean
all: $(BUILD)/xpimd $(BUILD)/xpimctl ## build xpimd and xpimctl

clean: ## remove everything that was built
	rm -rf $(BUILD)

-include $(shell find $(BUILD) -type f -name '*.d' 2>/dev/null)
