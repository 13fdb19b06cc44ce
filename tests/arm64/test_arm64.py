"""What `make deb image ARCH=arm64` has built is looked at, and run under Debian's arm64 kernels."""

import json
import os
import re
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest

from guest import HOST, JOB, Guest, debian_root

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["XPIMD_BUILD"]).resolve()
REPORTS = Path(os.environ["XPIMD_REPORTS"])
ELF_AARCH64, ELF_BPF = 183, 247


def package():
    (path,) = BUILD.glob("*.deb")
    return path


def field(name):
    return subprocess.check_output(["dpkg-deb", "--field", package(), name], text=True).strip()


def machines(root):
    """The processors that the ELF files in a folder are for."""
    files = (path.read_bytes() for path in root.rglob("*")
             if path.is_file() and not path.is_symlink())
    return {int.from_bytes(data[18:20], "little") for data in files if data[:4] == b"\x7fELF"}


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    """The package's files, beside those of its dependencies and nothing else."""
    root = tmp_path_factory.mktemp("package") / "root"
    shutil.copytree(debian_root(field("Depends")), root, symlinks=True)
    files = subprocess.check_output(["dpkg-deb", "--fsys-tarfile", package()])
    subprocess.run(["tar", "-x", "--keep-directory-symlink", "-C", root], input=files, check=True)
    return root


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The image's configuration, and its files with the mount points that a runtime would add."""
    root = tmp_path_factory.mktemp("image")
    with tarfile.open(BUILD / "image/xpimd.tar") as archive:
        def blob(reference):
            return archive.extractfile("blobs/" + reference["digest"].replace(":", "/"))

        (entry,) = json.load(archive.extractfile("index.json"))["manifests"]
        manifest = json.load(blob(entry))
        for layer in manifest["layers"]:
            tarfile.open(fileobj=blob(layer)).extractall(root)
        config = json.load(blob(manifest["config"]))
    for name in ("dev", "proc", "sys"):
        (root / name).mkdir(exist_ok=True)
    return config, root


@pytest.fixture
def run(tmp_path):
    def run_in_guest(name, root, *command, kernel="linux-image-arm64"):
        status, output = Guest(kernel).run(root, tmp_path, *command)
        REPORTS.mkdir(parents=True, exist_ok=True)
        (REPORTS / f"arm64-{name}.log").write_text(output)
        for report in tmp_path.glob("*.tap"):
            shutil.copy(report, REPORTS)
        assert status == 0, output
        return output

    return run_in_guest


def test_the_package_is_for_arm64(packaged):
    assert field("Architecture") == "arm64"
    assert machines(packaged) == {ELF_AARCH64, ELF_BPF}
    assert all(f"{name} (>=" in field("Depends") for name in ("libc6", "libbpf1", "libxdp1"))


def test_the_image_is_for_arm64(image):
    config, root = image
    assert (config["os"], config["architecture"]) == ("linux", "arm64")
    assert machines(root) == {ELF_AARCH64, ELF_BPF}
    assert "Architecture: arm64" in (root / "var/lib/dpkg/status.d/libc6").read_text()


def test_the_package_passes_its_self_test(run, packaged):
    run("package", packaged, "/usr/sbin/xpimd", "--self-test")


def test_the_image_passes_its_self_test(run, image):
    run("image", image[1], "/usr/bin/xpimd", "--self-test")


def test_the_self_test_passes_with_pages_of_16_kib(run, packaged):
    run("16k", packaged, "/usr/sbin/xpimd", "--self-test", kernel="linux-image-6.12-arm64-16k")


def test_the_unit_tests_pass(run, tmp_path):
    root = debian_root(field("Depends"), "bash", "coreutils", "grep", "libcriterion-dev",
                       "libpcap-dev", "libubsan1")
    captures = os.environ.get("XPIMD_CAPTURES")
    run("unit", root, "/bin/env", f"--chdir={HOST}{ROOT}",
        *([f"XPIMD_CAPTURES={HOST}{Path(captures).resolve()}"] if captures else []),
        "scripts/run-criterion", f"{HOST}{BUILD}/tests/unit", f"{JOB}/arm64-unit.tap")
    report = (tmp_path / "arm64-unit.tap").read_text(errors="replace")
    planned = int(re.search(r"^1\.\.(\d+)", report, re.M)[1])
    assert len(re.findall(r"^ok ", report, re.M)) == planned > 0
