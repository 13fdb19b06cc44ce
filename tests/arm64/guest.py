"""An emulated arm64 guest with no network device and no disk, which runs one command."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

from scripts.vm import boot

HERE = Path(__file__).resolve().parent
# Where the guest sees the host's files, which it can only read, and the one folder that it writes.
HOST = "/run/host"
JOB = "/run/job"
TIMEOUT_S = float(os.environ.get("XPIMD_VM_TIMEOUT", 900))
BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p")
KERNEL_ARGUMENTS = (
    "console=ttyAMA0 quiet oops=panic panic=-1",
    # QEMU keeps translated code by address, so fixed addresses save translating it again.
    "nokaslr norandmaps",
    # Work that no test looks at.
    "mitigations=off audit=0 cryptomgr.notests nowatchdog init_on_alloc=0 lsm=capability",
)


def debian_root(*dependencies):
    """A folder with those arm64 packages and what they need, and no others."""
    return Path(subprocess.check_output([HERE.parents[1] / "scripts/sysroot", "arm64",
                                         *dependencies], text=True).strip())


class Guest:
    def __init__(self, kernel_package):
        self.system = debian_root(kernel_package, "busybox-static")
        (self.image,) = self.system.glob("boot/vmlinuz-*")

    def write_initrd(self, root, folder):
        """It holds the root, since each search for a library would be slow in a shared folder."""
        tree = folder / "initrd.d"
        for name in ("bin", "sbin", "modules"):
            (tree / name).mkdir(parents=True)
        shutil.copytree(root, tree / "root", symlinks=True,
                        ignore=shutil.ignore_patterns("doc", "include", "locale", "man", "*.a"))
        shutil.copy(self.system / "bin/busybox", tree / "bin")
        shutil.copy(HERE / "init", tree)
        for applet in ("bin/sh", "sbin/modprobe"):
            (tree / applet).symlink_to("/bin/busybox")
        for number, module in enumerate(boot.module_files(self.system, BOOT_MODULES)):
            shutil.copy(module, tree / f"modules/{number:02}.ko")
        initrd = boot.pack_initrd(tree, folder / "initrd")
        shutil.rmtree(tree)
        return initrd

    def qemu_command(self, root, folder):
        command = [
            "setpriv", "--pdeathsig", "KILL", "qemu-system-aarch64", "-machine", "virt",
            "-accel", "tcg", "-cpu", "neoverse-n1", "-smp", "2", "-m", "2048",
            "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
            "-serial", f"file:{folder}/console",
            "-kernel", self.image, "-initrd", self.write_initrd(root, folder),
            "-append", " ".join(KERNEL_ARGUMENTS),
            "-virtfs", f"local,path={folder},mount_tag=job,security_model=none"]
        for tag, path in {"modules": self.system / "lib/modules", "host": "/"}.items():
            command += ["-virtfs", f"local,path={path},mount_tag={tag},security_model=none,"
                                   "readonly=on,multidevs=remap"]
        return command

    def run(self, root, folder, *command):
        """The command's exit status and output. It has `root` for its /, and `folder` as `JOB`."""
        (folder / "script").write_text(shlex.join(["chroot", "/root", *command]))
        return boot.run_job(self.qemu_command(root, folder), folder, TIMEOUT_S)
