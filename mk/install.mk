# Installing, and the Debian package.
PREFIX ?= /usr/local
UNITDIR ?= $(PREFIX)/lib/systemd/system
DEB_MAINTAINER ?= xpimd <root@localhost>
PACKAGES_deb := $(PACKAGES_build) python3 dpkg-dev binutils
PACKAGES_install := $(PACKAGES_test) $(PACKAGES_deb) git systemd man-db clang-19

# The daemon looks here whatever the prefix.
CONFIG_FILE := /etc/xpimd/xpimd.yaml
UNITS := $(patsubst deploy/%.in,$(BUILD)/%,$(wildcard deploy/*.service.in))
VRF_UNITS := $(UNITS:.service=@.service)
MANUALS := $(addprefix $(BUILD)/man/,xpimd.8 xpimctl.8 xpimd.yaml.5)
PAGES := $(wildcard docs/*/*.md docs/*/*.svg)
DOCDIR = $(PREFIX)/share/doc/xpimd

# MODE:SOURCE:TARGET
INSTALLED = 755:$(BUILD)/xpimd:$(PREFIX)/sbin/xpimd \
	755:$(BUILD)/xpimctl:$(PREFIX)/bin/xpimctl \
	$(foreach unit,$(UNITS) $(VRF_UNITS),644:$(unit):$(UNITDIR)/$(notdir $(unit))) \
	644:$(BUILD)/man/xpimd.8:$(PREFIX)/share/man/man8/xpimd.8 \
	644:$(BUILD)/man/xpimctl.8:$(PREFIX)/share/man/man8/xpimctl.8 \
	644:$(BUILD)/man/xpimd.yaml.5:$(PREFIX)/share/man/man5/xpimd.yaml.5 \
	644:deploy/completion.bash:$(PREFIX)/share/bash-completion/completions/xpimd \
	644:deploy/completion.bash:$(PREFIX)/share/bash-completion/completions/xpimctl \
	$(foreach page,$(PAGES),644:$(page):$(page:docs/%=$(DOCDIR)/%))
field = $(word $(1),$(subst :, ,$(2)))

.PHONY: install uninstall deb test-install packages-deb packages-install $(UNITS)

packages-deb packages-install: packages-%:
	@scripts/install-packages $(PACKAGES_$*)

$(BUILD)/man/xpimd.8: docs/reference/xpimd.md
$(BUILD)/man/xpimctl.8: docs/reference/xpimctl.md
$(BUILD)/man/xpimd.yaml.5: docs/reference/configuration.md
$(MANUALS): scripts/manual.py Makefile
	@mkdir -p $(@D)
	@echo "  MAN   $@"
	@$(PYTHON) scripts/manual.py $(@F) $(VERSION) <$(filter %.md,$^) >$@

# Phony, since they depend on PREFIX.
$(UNITS): $(BUILD)/%: deploy/%.in
	@mkdir -p $(@D)
	@sed 's|@PREFIX@|$(PREFIX)|g' $< >$@

$(VRF_UNITS): $(BUILD)/%@.service: $(BUILD)/%.service deploy/vrf-unit.sed
	@sed -f deploy/vrf-unit.sed $< >$@

install: all $(MANUALS) $(UNITS) $(VRF_UNITS) ## install under PREFIX (/usr/local) and DESTDIR
	@$(foreach file,$(INSTALLED),install -D -m $(call field,1,$(file)) $(call field,2,$(file)) \
		"$(DESTDIR)$(call field,3,$(file))" &&) true
	@[ -e "$(DESTDIR)$(CONFIG_FILE)" ] || \
		install -D -m 644 deploy/xpimd.yaml "$(DESTDIR)$(CONFIG_FILE)"

uninstall: ## remove what was installed, but for an edited configuration
	@rm -f $(foreach file,$(INSTALLED),"$(DESTDIR)$(call field,3,$(file))")
	@! cmp -s deploy/xpimd.yaml "$(DESTDIR)$(CONFIG_FILE)" || rm "$(DESTDIR)$(CONFIG_FILE)"
	@rmdir "$(DESTDIR)$(dir $(CONFIG_FILE))" \
		$(patsubst docs/%,"$(DESTDIR)$(DOCDIR)/%",$(sort $(dir $(PAGES)))) \
		"$(DESTDIR)$(DOCDIR)" 2>/dev/null || true

deb: packages-deb ## build a Debian package into build/; ARCH=arm64
	@rm -rf $(BUILD)/deb $(BUILD)/xpimd_*.deb
	@umask 022 && $(MAKE) $(IN_PARALLEL) install DESTDIR=$(BUILD)/deb/debian/xpimd PREFIX=/usr \
		UNITDIR=/lib/systemd/system
	@STRIP='$(STRIP)' scripts/build-deb $(BUILD) $(VERSION) '$(DEB_MAINTAINER)' $(CROSS_ARCH) $(SYSROOT)

test-install: root packages-install ## build, install and package a fresh copy, and route with it (root)
	@$(PYTHON) -m pytest tests/install --junitxml=$(REPORTS)/install.xml
