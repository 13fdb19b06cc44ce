# ARCH=arm64 builds for arm64 on another machine, with Debian's cross compiler and against Debian's
# arm64 packages. See docs/guides/building.md.

# Only the command line counts: people who build kernels have ARCH in their environment.
CROSS_ARCH := $(if $(filter command,$(origin ARCH)),$(filter-out \
	$(shell dpkg --print-architecture),$(ARCH)))

ifeq ($(CROSS_ARCH),arm64)
BUILD ?= build/arm64
# A link into the cache.
SYSROOT = $(BUILD)/sysroot
override CC = aarch64-linux-gnu-gcc --sysroot=$(SYSROOT)
override AR = aarch64-linux-gnu-ar
override STRIP = aarch64-linux-gnu-strip
# Under emulation, AddressSanitizer takes over 10 s for each test.
SANITIZERS := undefined
PACKAGES_cross := gcc-aarch64-linux-gnu
PACKAGES_sysroot = $(PACKAGES_libraries) libcriterion-dev libpcap-dev libubsan1 coreutils

.PHONY: sysroot
packages-build packages-deb packages-image: sysroot
sysroot:
	@mkdir -p $(BUILD)
	@folder=$$(scripts/sysroot arm64 $(PACKAGES_sysroot)) && ln -sfn "$$folder" $(SYSROOT)
else ifeq ($(CROSS_ARCH),)
SYSROOT :=
STRIP ?= strip
else
$(error ARCH=$(ARCH) is not supported. Give ARCH=arm64, or no ARCH to build for this machine)
endif
