# The container image, and the tests that run it as Kubernetes would. See docs/guides/kubernetes.md.
PACKAGES_image := $(PACKAGES_build) buildah
# Any kubectl will do, and Debian's would collide with another.
PACKAGES_cluster := $(PACKAGES_image) $(PACKAGES_lab) podman runc containernetworking-plugins \
	dnsmasq-base python3-pytest python3-pytest-xdist python3-yaml python3-kubernetes util-linux \
	$(if $(shell command -v kubectl),,kubernetes-client)

IMAGE ?= localhost/xpimd:$(VERSION)
IMAGE_DIR := $(abspath $(BUILD))/image

.PHONY: packages-image packages-cluster image image-root test-cluster

packages-image packages-cluster: packages-%:
	@scripts/install-packages $(PACKAGES_$*)

image-root: all
	@rm -rf $(IMAGE_DIR)
	@mkdir -p $(IMAGE_DIR)
	@STRIP='$(STRIP)' SYSROOT='$(SYSROOT)' \
		scripts/image-root $(IMAGE_DIR)/root $(BUILD)/xpimd $(BUILD)/xpimctl

# In a store of its own, so that the archive is all that is left.
image: packages-image ## build the container image, as build/image/xpimd.tar; IMAGE=NAME:TAG, ARCH=arm64
	@$(MAKE) $(IN_PARALLEL) image-root
	@echo "  IMAGE $(IMAGE) in $(BUILD)/image/xpimd.tar"
	@store=$$(mktemp -d) && trap 'rm -rf "$$store"' EXIT && \
	buildah --root "$$store/root" --runroot "$$store/run" --storage-driver vfs build --quiet \
		--pull-never --file deploy/Containerfile --build-context files=$(IMAGE_DIR)/root \
		$(CROSS_ARCH:%=--platform linux/%) --tag 'oci-archive:$(IMAGE_DIR)/xpimd.tar:$(IMAGE)' . >/dev/null

test-cluster: root packages-cluster image ## run the image and the manifests on three nodes (root)
	@$(PYTHON) -m pytest tests/cluster -n $(NET_JOBS) --junitxml=$(REPORTS)/cluster.xml \
		$(if $(K),-k '$(K)')
