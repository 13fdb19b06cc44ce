# The benchmarks. docs/reference/performance.md describes them.
METER := $(BUILD)/bench/meter
BENCH_TOOLS := $(METER) $(BUILD)/bench/floor

.PHONY: bench bench-agent bench-data bench-plot bench-port bench-mesh bench-scale
bench: bench-data bench-agent bench-scale ## measure the data plane and the agent (root)

bench-data: root packages-lab ## measure the cost per packet; ARGS=--help lists the options (root)
	@$(MAKE) $(IN_PARALLEL) all $(BENCH_TOOLS)
	@$(PYTHON) -m tests.bench $(ARGS)

bench-agent: root packages-lab ## measure memory, joins, a full FIB and many links; ARGS=--help (root)
	@$(MAKE) $(IN_PARALLEL) all
	@$(PYTHON) -m tests.bench.agent $(ARGS)

bench-scale: root packages-lab ## measure the agent with 250,000 routes; ARGS=--help lists the options (root)
	@$(MAKE) $(IN_PARALLEL) all
	@$(PYTHON) -m tests.bench.scale $(ARGS)

bench-plot: ## draw docs/reference/performance.svg from the tables in docs/reference/performance.md
	@scripts/install-packages python3-matplotlib
	@$(PYTHON) -m tests.bench.plot

bench-port: root packages-lab ## compare PORT with datagram mode, in about five minutes (root)
	@$(MAKE) $(IN_PARALLEL) all
	@$(PYTHON) -m tests.bench.port

$(BUILD)/bpf/%.bpf.o: tests/bench/%.bpf.c
	@mkdir -p $(@D)
	@echo "  BPF   $<"
	@$(CLANG) $(BPF_FLAGS) -O2 -g -Wall -Wextra -Werror -MD -MP -c $< -o $@

$(BUILD)/obj/tests/bench/meter.o tidy/tests/bench/meter.c: | $(BUILD)/gen/meter.skel.h
$(BUILD)/obj/tests/bench/floor.o tidy/tests/bench/floor.c: | $(BUILD)/gen/floor.skel.h

$(BENCH_TOOLS): $(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o
	@mkdir -p $(@D)
	@echo "  LD    $@"
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ -lbpf -o $@

bench-mesh: packages-build ## simulate an overlay of 500 nodes, in 3 GB; ARGS='NODES SOURCES-EACH'
	@$(MAKE) $(IN_PARALLEL) $(BUILD)/bench/mesh
	@$(BUILD)/bench/mesh $(ARGS)

$(BUILD)/bench/mesh: $(BUILD)/obj/tests/bench/mesh.o $(BUILD)/obj/libxpimd.a
	@mkdir -p $(@D)
	@echo "  LD    $@"
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@
