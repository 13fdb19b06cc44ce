# One libFuzzer program for each tests/fuzz/*.c, under ASan and UBSan.
FUZZ_TARGETS := $(basename $(notdir $(wildcard tests/fuzz/*.c)))
TARGET ?= $(FUZZ_TARGETS)
DURATION ?= 600
PACKAGES_fuzz := $(PACKAGES_build) libclang-rt-14-dev libstdc++-12-dev

# A brief run is mostly compiling, which -O0 more than halves.
FUZZ_LEVEL ?= 1
FUZZ_BUILD := $(BUILD)/fuzz/O$(FUZZ_LEVEL)
FUZZ_FLAGS := -O$(FUZZ_LEVEL) -gline-tables-only -fsanitize=fuzzer,address,undefined \
	-fno-sanitize-recover=all -fno-omit-frame-pointer -fno-pie $(FUZZ_CFLAGS)

.PHONY: packages-fuzz fuzz test-fuzz fuzz-long fuzz-brief
packages-fuzz:
	@scripts/install-packages $(PACKAGES_fuzz)

fuzz: packages-fuzz ## fuzz each parser and the router core; TARGET=NAME, DURATION=SECONDS each
	@$(MAKE) $(IN_PARALLEL) fuzz-long

test-fuzz: packages-fuzz ## run each fuzz target briefly, from a fixed seed
	@$(MAKE) $(IN_PARALLEL) FUZZ_LEVEL=0 fuzz-brief

fuzz-long: $(TARGET:%=fuzz-long/%)
fuzz-brief: $(TARGET:%=fuzz-brief/%)

fuzz-long/%: $(FUZZ_BUILD)/%
	@tests/fuzz/run $< $(BUILD)/fuzz/long/$* $(DURATION)

fuzz-brief/%: $(FUZZ_BUILD)/%
	@tests/fuzz/run $< $(BUILD)/fuzz/brief/$*

# gcc checks the warnings of the agent; clang has others.
$(FUZZ_BUILD)/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC    $< (for fuzzing)"
	@$(CLANG) $(SOURCE_FLAGS) -Itests $(FUZZ_WARNINGS) $(FUZZ_FLAGS) -MD -MP -c $< -o $@
$(FUZZ_BUILD)/tests/%.o: FUZZ_WARNINGS := $(WARNINGS) -Wno-missing-field-initializers

# Tracing comparisons is slow. A brief run makes no use of it, and these files have no magic numbers.
$(BUILD)/fuzz/O0/%.o $(FUZZ_BUILD)/tests/%.o $(FUZZ_BUILD)/agent/lib/base/%.o: \
	FUZZ_FLAGS += -fno-sanitize-coverage=trace-cmp

$(patsubst %.c,$(FUZZ_BUILD)/%.o,$(wildcard agent/linux/dataplane/*.c)): | $(SKELETONS)

$(FUZZ_BUILD)/libxpimd.a: $(LIBRARY_SOURCES:%.c=$(FUZZ_BUILD)/%.o)
$(FUZZ_BUILD)/libsupport.a: $(patsubst %.c,$(FUZZ_BUILD)/%.o,$(wildcard tests/fuzz/*/*.c))

$(FUZZ_TARGETS:%=$(FUZZ_BUILD)/%): $(FUZZ_BUILD)/%: $(FUZZ_BUILD)/tests/fuzz/%.o \
		$(FUZZ_BUILD)/libsupport.a $(FUZZ_BUILD)/libxpimd.a
	@echo "  LD    $@"
	@$(CLANG) $(FUZZ_FLAGS) -no-pie $^ $(LIBS) -o $@
