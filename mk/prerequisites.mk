# What a build needs, and the check that names what is missing before anything is compiled.
BPFTOOL_PACKAGE := $(if $(findstring ubuntu,$(file </etc/os-release)),linux-tools-generic,bpftool)
PACKAGES_libraries := libc6-dev libbpf-dev libxdp-dev libevent-dev libmnl-dev libyaml-dev \
	libjansson-dev libbsd-dev libcap-dev libc-ares-dev
PACKAGES_build := make clang llvm $(BPFTOOL_PACKAGE) \
	$(or $(PACKAGES_cross),gcc $(PACKAGES_libraries))

# A build folder is checked once.
CHECKED := $(BUILD)/prerequisites-found
$(CHECKED):
ifdef CROSS_ARCH
	@[ -d $(SYSROOT) ] || { echo "Cannot build xpimd without the compiler and libraries for" \
		"$(CROSS_ARCH). Get them with: sudo make packages-build ARCH=$(CROSS_ARCH)" >&2; exit 1; }
endif
	@scripts/check-prerequisites '$(CC)' '$(AR)' '$(CLANG)' '$(LLVM_STRIP)' '$(BPFTOOL)' \
		$(BPFTOOL_PACKAGE) $(CPPFLAGS) $(CFLAGS)
	@mkdir -p $(@D)
	@touch $@
