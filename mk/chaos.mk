# The chaos test. It compiles the simulator's model for itself, without Criterion.
CHAOS_SOURCES := $(wildcard tests/chaos/*.c) tests/support/config.c tests/support/values.c \
	$(patsubst %,tests/sim/model/%.c,absence delivery forwarding hosts plane streams trace udp unicast world)
CHAOS_FLAGS := $(SOURCE_FLAGS) -Itests -Itests/chaos/include $(WARNINGS)
FIRST ?= 0
SEEDS ?= 1000

.PHONY: chaos test-chaos
chaos: packages-build ## run random networks through faults; SEEDS=1000 FIRST=0
	@$(MAKE) $(IN_PARALLEL) $(BUILD)/chaos/optimised
	@$(BUILD)/chaos/optimised $(FIRST) $(SEEDS)

test-chaos: packages-build ## run the first 300 of those under the sanitizers
	@$(MAKE) $(IN_PARALLEL) $(BUILD)/chaos/sanitized
	@$(BUILD)/chaos/sanitized 0 300

$(BUILD)/chaos/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC    $<"
	@$(CC) $(CHAOS_FLAGS) $(CPPFLAGS) $(CFLAGS) -MD -MP -c $< -o $@

$(BUILD)/chaos/asan/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC    $< (sanitized)"
	@$(CC) $(CHAOS_FLAGS) $(SANITIZE) -MD -MP -c $< -o $@

$(BUILD)/chaos/optimised: $(CHAOS_SOURCES:%.c=$(BUILD)/chaos/obj/%.o) $(BUILD)/obj/libxpimd.a
	@echo "  LD    $@"
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@

$(BUILD)/chaos/sanitized: $(CHAOS_SOURCES:%.c=$(BUILD)/chaos/asan/%.o) $(BUILD)/asan/libxpimd.a
	@echo "  LD    $@"
	@$(CC) $(SANITIZE) $^ $(LIBS) -o $@
