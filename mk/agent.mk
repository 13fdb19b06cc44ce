# The agent is compiled twice: optimised for the programs, and with sanitizers for the C tests.
# Ubuntu's compiler defines _FORTIFY_SOURCE by itself, and a second definition is an error.
CFLAGS ?= -O2 -g -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2 -fstack-protector-strong
WARNINGS := -Wall -Wextra -Werror -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
SOURCE_FLAGS := -std=gnu11 -D_GNU_SOURCE -DXPIMD_VERSION='"$(VERSION)"' \
	-Iagent -Iinclude -isystem $(BUILD)/gen
SANITIZERS ?= address,undefined
# Criterion starts the program anew for each test, which goes faster with nothing to relocate.
SANITIZE := -O1 -g1 -U_FORTIFY_SOURCE -fsanitize=$(SANITIZERS) -fno-sanitize-recover=all \
	-fno-omit-frame-pointer -fno-pie -no-pie
# Optimising Criterion's macros takes longer than running them.
$(BUILD)/asan/tests/unit/%.o $(BUILD)/asan/tests/bpf/%.o $(BUILD)/asan/tests/sim/test_%.o: SANITIZE += -O0
LIBS := -Wl,--as-needed -lxdp -lbpf -levent_core -lcares -lmnl -lyaml -ljansson -lcap -lbsd -lm -pthread

LIBRARY_SOURCES := $(filter-out agent/cmd/%,$(wildcard agent/*/*.c agent/*/*/*.c))
XPIMCTL_SOURCES := $(wildcard agent/cmd/xpimctl/*.c)
XPIMD_SOURCES := $(wildcard agent/cmd/xpimd/*.c)

$(BUILD)/obj/%.o: %.c | $(CHECKED)
	@mkdir -p $(@D)
	@echo "  CC    $<"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -MD -MP -c $< -o $@

$(BUILD)/asan/%.o: %.c | $(CHECKED)
	@mkdir -p $(@D)
	@echo "  CC    $< (sanitized)"
	@$(CC) $(SOURCE_FLAGS) -Itests $(WARNINGS) $(SANITIZE) -MD -MP -c $< -o $@

$(BUILD)/obj/libxpimd.a: $(LIBRARY_SOURCES:%.c=$(BUILD)/obj/%.o)
$(BUILD)/asan/libxpimd.a: $(LIBRARY_SOURCES:%.c=$(BUILD)/asan/%.o)
$(BUILD)/%.a:
	@rm -f $@
	@$(AR) qcs $@ $^

$(BUILD)/xpimd: $(XPIMD_SOURCES:%.c=$(BUILD)/obj/%.o) $(BUILD)/obj/libxpimd.a
$(BUILD)/xpimctl: $(XPIMCTL_SOURCES:%.c=$(BUILD)/obj/%.o) $(BUILD)/obj/libxpimd.a
$(BUILD)/xpimd $(BUILD)/xpimctl:
	@echo "  LD    $@"
	@$(CC) $(CFLAGS) -Wl,-z,relro,-z,now $(LDFLAGS) $^ $(LIBS) -o $@
