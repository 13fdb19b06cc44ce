"""Plain `make` with other compilers, and on machines that lack something."""

import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
COMPILERS = "/usr/bin/cc /usr/bin/gcc /usr/bin/clang /usr/bin/llvm-strip /usr/bin/ar"
NO_BPFTOOL = "rm -f /usr/sbin/bpftool /usr/local/*bin/bpftool; rm -rf /usr/lib/linux-tools"
# Its bpftool, for a kernel whose tools are not installed.
UBUNTU = f"""
    cp $(command -v bpftool) $SCRATCH/bpftool
    {NO_BPFTOOL}
    echo ID=ubuntu >/usr/lib/os-release
    printf '#!/bin/sh\\necho "bpftool not found for kernel" >&2; exit 2' >/usr/sbin/bpftool
    chmod +x /usr/sbin/bpftool
"""
DPKG_SAYS_AMD64 = "printf '#!/bin/sh\\necho amd64' >/usr/bin/dpkg"
HEADERS = {
    "libbpf-dev": "bpf", "libxdp-dev": "xdp", "libevent-dev": "event2", "libmnl-dev": "libmnl",
    "libyaml-dev": "yaml.h", "libjansson-dev": "jansson.h", "libbsd-dev": "bsd",
    "libcap-dev": "sys/capability.h", "libc-ares-dev": "ares.h", "libc6-dev": "stdio.h"}


class Machine:
    """Runs make in a mount namespace whose /usr is a throwaway layer above the real one.
    There apt-get only notes how it was called."""

    def __init__(self, folder):
        self.folder = folder
        self.build = folder / "build"
        self.apt_log = folder / "apt.log"
        (folder / "layer").mkdir()

    def make(self, *words, after="", succeeds=True, **variables):
        script = f"""
            mount -t tmpfs tmpfs $SCRATCH/layer
            mkdir $SCRATCH/layer/upper $SCRATCH/layer/work
            mount -t overlay overlay /usr \
                -o lowerdir=/usr,upperdir=$SCRATCH/layer/upper,workdir=$SCRATCH/layer/work
            printf '#!/bin/sh\\necho "$*" >>{self.apt_log}' >/usr/bin/apt-get
            {after}
            exec make -j{os.cpu_count()} BUILD={self.build} "$@"
        """
        done = subprocess.run(
            ["unshare", "--mount", "--propagation=private", "sh", "-ec", script, "sh", *words],
            cwd=ROOT, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            env={"PATH": "/usr/sbin:/usr/bin", "SCRATCH": str(self.folder), **variables})
        assert (done.returncode == 0) == succeeds, done.stdout
        return done.stdout

    def packages_asked_for(self, *words, after):
        output = self.make(*words, after=after, succeeds=False)
        assert not self.build.exists() and not self.apt_log.exists()
        message = [line for line in output.splitlines() if not line.startswith("make: ***")]
        assert len(message) == 3, output
        return set(re.fullmatch(r" +sudo apt-get install (.*)", message[-1])[1].split())


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.fixture(scope="module", params=["clang", "clang-19"])
def built_by_clang(request, tmp_path_factory):
    """Unoptimised, which is quicker. clang's warnings do not depend on the level."""
    machine = Machine(tmp_path_factory.mktemp("clang"))
    output = machine.make(f"CC={request.param}", f"CLANG={request.param}", "CFLAGS=-O0")
    assert "warning" not in output and not machine.apt_log.exists()
    return machine


def test_clang_builds_the_programs(built_by_clang):
    program = built_by_clang.build / "xpimd"
    assert b"clang version" in program.read_bytes()
    subprocess.run([program, "--check", "-c", ROOT / "deploy/xpimd.yaml"], check=True)


@pytest.mark.parametrize("built_by_clang", ["clang"], indirect=True)
def test_the_files_of_the_image_are_enough_for_xdp_and_tc(built_by_clang):
    built_by_clang.make("image-root")
    script = """
        mount --bind "$1" "$1" && cd "$1" && mkdir proc sys
        mount -t proc proc proc && mount -t sysfs sysfs sys && mount -t bpf bpf sys/fs/bpf
        exec chroot . /usr/bin/xpimd --self-test
    """
    subprocess.run(["unshare", "--mount", "--net", "sh", "-ec", script, "sh",
                    built_by_clang.build / "image/root"], check=True)


def test_a_compiler_that_fortifies_by_itself(machine):
    compiler = "CC=gcc -D_FORTIFY_SOURCE=3"
    target = machine.build / "obj/agent/lib/base/log.o"
    assert "redefined" in machine.make(compiler, "CFLAGS=-O2 -D_FORTIFY_SOURCE=2", target,
                                       succeeds=False)
    machine.make(compiler, target)
    assert re.search(rb"__\w+printf_chk", target.read_bytes())


@pytest.mark.parametrize("package", HEADERS)
def test_a_missing_library_is_named(machine, package):
    assert machine.packages_asked_for(after=f"rm -r /usr/include/{HEADERS[package]}") == {package}


def test_a_missing_compiler_is_named_with_its_version(machine):
    asked = machine.packages_asked_for("CC=clang-99", "CLANG=clang-99", "LLVM_STRIP=llvm-strip-99",
                                       after="")
    assert asked == {"clang-99", "llvm-99"}


def test_a_bare_machine(machine):
    bare = f"rm {COMPILERS}; {NO_BPFTOOL}; (cd /usr/include; rm -r {' '.join(HEADERS.values())})"
    asked = machine.packages_asked_for(after=bare)
    assert asked == {"gcc", "binutils", "clang", "llvm", "bpftool", *HEADERS}

    assert "not found" not in machine.make("help", "clean", after=bare)
    machine.make("packages-build", after=f"{bare}; ln -sf false /usr/bin/dpkg-query")
    # gcc brings binutils.
    assert set(machine.apt_log.read_text().split()) >= asked - {"binutils"}


def test_a_build_folder_is_checked_once(machine):
    machine.make(machine.build / "obj/agent/lib/base/log.o")
    machine.make(machine.build / "obj/agent/lib/base/addr.o", after="rm /usr/include/yaml.h")


def test_ubuntu_has_bpftool_in_linux_tools(machine):
    assert machine.packages_asked_for(after=UBUNTU) == {"linux-tools-generic"}
    machine.make("packages-build", after=UBUNTU)
    installed = machine.apt_log.read_text().split()
    assert "linux-tools-generic" in installed and "bpftool" not in installed


def test_ubuntu_builds_with_the_bpftool_of_another_kernel(machine):
    skeleton = machine.build / "gen/fib_filter.skel.h"
    machine.make(skeleton, after=f"{UBUNTU} install -D -t /usr/lib/linux-tools/6.8.0-1-generic "
                                 "$SCRATCH/bpftool")
    assert "fib_filter_bpf__open" in skeleton.read_text()


def test_only_the_command_line_asks_for_a_cross_build(machine):
    def compiler(*words, **variables):
        plan = machine.make("--dry-run", machine.build / "obj/agent/lib/base/log.o", *words,
                            after=DPKG_SAYS_AMD64, **variables)
        return plan.splitlines()[-1].split()[0]

    assert compiler("ARCH=arm64") == "aarch64-linux-gnu-gcc"
    assert compiler("ARCH=amd64") == "cc"
    assert compiler(ARCH="arm64") == compiler(ARCH="x86_64") == "cc"
    assert "not supported" in machine.make("ARCH=sparc", succeeds=False)


def test_a_cross_build_fetches_nothing_by_itself(machine):
    output = machine.make("ARCH=arm64", after=DPKG_SAYS_AMD64, succeeds=False)
    assert "sudo make packages-build ARCH=arm64" in output
    assert not machine.build.exists() and not machine.apt_log.exists()
