# The arm64 lane: the package, the image and the unit tests under an emulated Debian kernel.
# docs/guides/building.md describes it.
PACKAGES_arm64 := qemu-system-arm cpio kmod util-linux python3-pytest
ARM64_BUILD := $(BUILD)/arm64
FOR_ARM64 = --no-print-directory ARCH=arm64 BUILD=$(ARM64_BUILD)

.PHONY: test-arm64
test-arm64: root ## build for arm64, and run the unit tests and the self-test under QEMU; K=WORD (root)
	@scripts/install-packages $(PACKAGES_arm64)
	@$(MAKE) $(FOR_ARM64) deb image
	@$(MAKE) $(IN_PARALLEL) $(FOR_ARM64) $(ARM64_BUILD)/tests/unit
	@XPIMD_BUILD=$(abspath $(ARM64_BUILD)) XPIMD_REPORTS=$(abspath $(REPORTS)) \
		XPIMD_VM_TIMEOUT=$(VM_TIMEOUT) \
		$(PYTHON) -m pytest tests/arm64 --junitxml=$(REPORTS)/arm64.xml $(if $(K),-k '$(K)')
