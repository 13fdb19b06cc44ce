# The VM lane: tests/vm under other kernels than the host's. docs/internals/testing.md describes it.
# These are unpacked, not installed, so that no daemon starts. So FRR's libraries are named here.
UNPACKED := frr igmpproxy smcroute avahi-daemon
PACKAGES_frr := libc-ares2 libcap2 libjson-c5 libyang2
PACKAGES_qemu := qemu-system-x86 busybox-static cpio kmod xz-utils zstd
PACKAGES_vm = $(PACKAGES_test) $(PACKAGES_frr) $(PACKAGES_qemu) $(COMPILERS) xdp-tools wireguard-tools

VM_JOBS ?= $(shell nproc)
VM_TIMEOUT ?= 2400
IN_GUESTS = $(PYTHON) -m scripts.vm --jobs $(VM_JOBS) --timeout $(VM_TIMEOUT) --reports $(REPORTS) \
	--kernel '$(KERNEL)' --words '$(K)'

.PHONY: packages-vm vm-programs test-vm test-vm-slow test-vm-net bench-vm

packages-vm:
	@scripts/install-packages $(PACKAGES_vm)
	@$(foreach package,$(UNPACKED),scripts/vm/fetch $(package) >/dev/null &&) true

vm-programs: root packages-vm
	@$(MAKE) $(IN_PARALLEL) $(NET_PROGRAMS) \
		$(BUILD)/tests/without_fragments.so $(BUILD)/tests/later_dispatcher.so \
		$(foreach name,$(COMPILERS),$(BUILD)/$(name)/xpimd $(BUILD)/$(name)/bpf-tests)

test-vm: vm-programs ## run tests under QEMU; KERNEL=6.1, 6.12 or an image; K=WORD (root)
	@$(IN_GUESTS)

test-vm-slow: vm-programs ## run those that test-vm leaves out as slow; KERNEL, K (root)
	@$(IN_GUESTS) --slow

test-vm-net: VM_TIMEOUT = 5400
test-vm-net: root packages-vm $(BUILD)/tools/promtool ## run all namespace tests under QEMU; KERNEL, K (root)
	@$(MAKE) $(IN_PARALLEL) $(NET_PROGRAMS)
	@$(IN_GUESTS) --net

bench-vm: root packages-vm ## count instructions beside ipmr and FRR; ARGS=--help (root)
	@$(MAKE) $(IN_PARALLEL) all $(BENCH_TOOLS)
	@$(PYTHON) -m tests.bench.vm $(ARGS)
