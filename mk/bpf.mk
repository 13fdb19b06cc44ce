# The BPF objects become skeleton headers, and so part of the agent's binary.
CLANG ?= clang
LLVM_STRIP ?= llvm-strip
# Ubuntu's bpftool is a wrapper that wants the tools of the running kernel. Any kernel's will do.
BPFTOOL ?= $(or $(shell PATH="$$PATH:/usr/sbin:/sbin"; \
	for tool in bpftool /usr/lib/linux-tools/*/bpftool; do \
		$$tool --version >/dev/null 2>&1 && command -v $$tool && break; \
	done),bpftool)
# The kernel's own headers for user space are enough, but asm/ lies in a multiarch folder. The
# compiler is asked where it finds a header there, since clang 19 has no -print-multiarch.
ASM_PARENT = $(patsubst %/asm/types.h,%,$(filter %/asm/types.h, \
	$(shell $(CC) -M -include asm/types.h -xc /dev/null 2>/dev/null)))
BPF_FLAGS = -target bpf -mcpu=v3 -std=gnu11 -ffreestanding -Iinclude -idirafter $(ASM_PARENT) \
	$(SYSROOT:%=--sysroot=%)
SKELETONS := $(patsubst bpf/%.bpf.c,$(BUILD)/gen/%.skel.h,$(wildcard bpf/*.bpf.c))

$(BUILD)/bpf/%.bpf.o: bpf/%.bpf.c | $(CHECKED)
	@mkdir -p $(@D)
	@echo "  BPF   $<"
	@$(CLANG) $(BPF_FLAGS) -O2 -g -Wall -Wextra -Werror -Wshadow -MD -MP -c $< -o $@
	@$(LLVM_STRIP) --strip-debug $@

$(BUILD)/gen/%.skel.h: $(BUILD)/bpf/%.bpf.o
	@mkdir -p $(@D)
	@echo "  SKEL  $@"
	@$(BPFTOOL) gen skeleton $< name $*_bpf >$@

$(foreach flavour,obj asan,$(patsubst %.c,$(BUILD)/$(flavour)/%.o, \
	$(wildcard agent/linux/dataplane/*.c agent/linux/os/fib_filter.c tests/bpf/*.c))): | $(SKELETONS)
