# The driver lane: tests/drivers, in guests with emulated network cards.
# docs/internals/testing.md describes it.
.PHONY: test-drivers

test-drivers: root packages-vm ## forward through emulated network cards; KERNEL, K (root)
	@$(MAKE) $(IN_PARALLEL) all
	@$(IN_GUESTS) --drivers
