# Builds for the tests, each in a folder of its own, that differ in their BPF programs. Only the
# programs are compiled again, and the C files that see their skeletons. A variant may set CLANG or
# VARIANT_FLAGS for its programs, and put headers of its own under FOLDER/include.
SKELETON_USERS := $(wildcard agent/linux/dataplane/*.c agent/linux/os/fib_filter.c)
BPF_TEST_SOURCES := $(wildcard tests/bpf/*.c) tests/sim/model/plane.c tests/sim/model/absence.c \
	tests/support/config.c tests/support/files.c tests/support/values.c

# $(call variant,FOLDER,WHAT ITS PROGRAMS NEED FIRST)
define variant
$(1)/%.bpf.o: bpf/%.bpf.c $(2)
	@mkdir -p $$(@D)
	@echo "  BPF   $$< ($(notdir $(1)))"
	@$$(CLANG) -I$(1)/include $$(VARIANT_FLAGS) $$(BPF_FLAGS) -O2 -g -Wall -Wextra -Werror -MD -MP \
		-c $$< -o $$@
	@$$(LLVM_STRIP) --strip-debug $$@

$(1)/%.skel.h: $(1)/%.bpf.o
	@$$(BPFTOOL) gen skeleton $$< name $$*_bpf >$$@

$(1)/obj/%.o: %.c | $(SKELETONS:$(BUILD)/gen/%=$(1)/%)
	@mkdir -p $$(@D)
	@$$(CC) -I$(1)/include -isystem $(1) $$(SOURCE_FLAGS) -Itests -MD -MP -c $$< -o $$@

$(1)/xpimd: $(XPIMD_SOURCES:%.c=$(BUILD)/obj/%.o)
# With no sanitizer, which would take an emulated guest several times as long.
$(1)/bpf-tests: $(BPF_TEST_SOURCES:%.c=$(1)/obj/%.o)
$(1)/bpf-tests: LIBS += -lcriterion
$(1)/xpimd $(1)/bpf-tests: $(SKELETON_USERS:%.c=$(1)/obj/%.o) $(BUILD)/obj/libxpimd.a
	@echo "  LD    $$@"
	@$$(CC) $$(CFLAGS) $$(LDFLAGS) $$(filter %.o,$$^) $$(filter %.a,$$^) $$(LIBS) -o $$@

.SECONDARY: $(foreach kind,bpf.o skel.h,$(SKELETONS:$(BUILD)/gen/%.skel.h=$(1)/%.$(kind)))
endef

# For the upgrade tests: maps with another layout.
OTHER := $(BUILD)/other-layout
$(eval $(call variant,$(OTHER),$(OTHER)/include/xpimd/maps.h))

$(OTHER)/include/xpimd/maps.h: include/xpimd/maps.h tests/net/other_layout.sed
	@mkdir -p $(@D)
	@sed -f tests/net/other_layout.sed $< >$@

# Programs that any verifier refuses: they copy a packet into a buffer that is too short.
UNVERIFIABLE := $(BUILD)/unverifiable
$(eval $(call variant,$(UNVERIFIABLE),$(UNVERIFIABLE)/include/xpimd/maps.h))

$(UNVERIFIABLE)/include/xpimd/maps.h: include/xpimd/maps.h
	@mkdir -p $(@D)
	@sed 's/ + CONTROL_PACKET_MAX\]/ + 64]/' $< >$@

# Programs that forward wrongly, which `xpimd --self-test` must notice.
FAULTY := $(BUILD)/faulty
$(eval $(call variant,$(FAULTY)))
$(FAULTY)/router.bpf.o $(FAULTY)/xdp.bpf.o: VARIANT_FLAGS := -include tests/net/faults.h

# For the VM lane: the compilers of Debian 12 and of Debian 13, whose code the verifiers see
# differently.
COMPILERS := clang-14 clang-19
$(foreach name,$(COMPILERS),$(eval $(call variant,$(BUILD)/$(name))))
$(foreach name,$(COMPILERS),$(eval $(BUILD)/$(name)/%.bpf.o: override CLANG := $(name)))
