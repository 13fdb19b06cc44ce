# The lanes on stock Debian systems. docs/internals/testing.md describes them.
PACKAGES_system = $(PACKAGES_deb) $(PACKAGES_qemu) debootstrap debian-archive-keyring git mount \
	util-linux
DEBIAN ?= 12 13

RELEASE := 0.1.0
RELEASED_DEB := $(BUILD)/released/$(RELEASE).deb
ON_SYSTEM = $(PYTHON) -m scripts.system --released $(RELEASED_DEB) --timeout $(VM_TIMEOUT) \
	--reports $(REPORTS) --words '$(K)'

.PHONY: packages-system test-systemd test-debian

packages-system:
	@scripts/install-packages $(PACKAGES_system)

# By its own Makefile, which must see none of our variables.
$(BUILD)/released/%.deb: tests/released/%.commit
	@echo "  BUILD release $*"
	@rm -rf $(basename $@) && mkdir -p $(basename $@)
	@git cat-file -e "$$(cat $<)" || { echo "This needs a clone with its history." >&2; exit 1; }
	@git archive "$$(cat $<)" | tar -x -C $(basename $@)
	@env -i PATH="$$PATH" make -C $(basename $@) deb >/dev/null
	@mv $(basename $@)/build/*.deb $@ && rm -rf $(basename $@)

test-systemd: root packages-system $(RELEASED_DEB) deb ## the package under systemd, on Debian 12; K=WORD (root)
	@$(ON_SYSTEM) --package $(BUILD)/xpimd_*.deb 12

test-debian: root packages-system $(RELEASED_DEB) ## the README and the package on fresh systems; DEBIAN='12 13' (root)
	@$(foreach release,$(DEBIAN),$(ON_SYSTEM) $(release) &&) true
