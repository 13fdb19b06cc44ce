# One Criterion program for each of tests/unit, tests/sim and tests/bpf, under ASan and UBSan.
C_SUITES := unit sim bpf
sanitized_objects = $(patsubst %.c,$(BUILD)/asan/%.o,$(wildcard $(1)/*.c $(1)/*/*.c))

$(BUILD)/asan/libsupport.a: $(call sanitized_objects,tests/support)
# The BPF suite compares the simulator's model of the data plane with the programs.
$(BUILD)/tests/bpf: $(BUILD)/asan/tests/sim/model/plane.o $(BUILD)/asan/tests/sim/model/absence.o

.SECONDEXPANSION:
$(C_SUITES:%=$(BUILD)/tests/%): $(BUILD)/tests/%: $$(call sanitized_objects,tests/$$*) \
		$(BUILD)/asan/libsupport.a $(BUILD)/asan/libxpimd.a
	@mkdir -p $(@D)
	@echo "  LD    $@"
	@$(CC) $(SANITIZE) $^ $(LIBS) -lcriterion -lpcap -o $@
