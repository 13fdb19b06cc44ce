"""One QEMU guest that runs one command. It has no disk, and no cable to the outside.

Its root is the host's, or a system in a folder of the host's. What it changes stays in its memory.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scripts.vm import boot

HERE = Path(__file__).resolve().parent
# Where the guest sees its job's folder.
JOB = Path("/run/job")
DEBIAN_KERNELS = {"6.1": "linux-image-amd64", "6.12": "linux-image-6.12-amd64"}
CUSTOM = "custom"
BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p", "overlay")

KERNEL_ARGUMENTS = (
    # A kernel fault ends the guest, and with it the run.
    "console=ttyS0 quiet oops=panic panic=-1 reboot=t",
    # QEMU keeps translated code by address. With fixed addresses, a program is translated once
    # instead of each time that it starts.
    "nokaslr norandmaps",
    # Work that no test looks at.
    "mitigations=off audit=0 cryptomgr.notests nowatchdog",
    "initcall_blacklist=trace_eval_init,ftrace_check_for_weak_functions,slab_sysfs_init,"
    "crypto_kdf108_init,i8042_init",
)
# More such work. A guest that counts instructions does it, as it is part of a packet's cost.
NO_HARDENING = ("init_on_alloc=0", "lsm=capability")
# On a busy host an emulated guest misjudges the rate of its TSC, by as much as ten times. The
# HPET states its own rate.
EMULATED_CLOCK = ("tsc=unstable", "clocksource=hpet", "no_timer_check")


def has_kvm() -> bool:
    """Some virtual machines have /dev/kvm without the hardware that a stock guest needs."""
    return (os.access("/dev/kvm", os.R_OK | os.W_OK)
            and re.search(r"\b(vmx|svm)\b", Path("/proc/cpuinfo").read_text()) is not None)


@dataclass(frozen=True)
class Kernel:
    name: str
    image: Path
    # The folder above lib/modules, unless everything is built in.
    module_root: Path | None = None

    def boot_modules(self) -> list[Path]:
        """What the guest needs to reach the host's files, in the order of loading."""
        return boot.module_files(self.module_root, BOOT_MODULES) if self.module_root else []


@dataclass(frozen=True)
class Machine:
    kernel: Kernel
    # A Debian root whose systemd boots, and starts the job. With none, only the job runs.
    system: Path | None = None
    # Makes each instruction take one nanosecond of the guest's clock.
    count_instructions: bool = False
    # QEMU's names for the cards at the two ends of each cable. `card_slot` says where they sit.
    cables: Sequence[tuple[str, str]] = ()


def unpack_kernel(name: str, package: str | Path) -> Kernel:
    """`package` is a name for apt, or the path of a .deb."""
    fetch = subprocess.run([HERE / "fetch", package], text=True, stdout=subprocess.PIPE)
    if fetch.returncode != 0:
        sys.exit(f"Could not fetch {package}. The lane needs Debian 12's archive.")
    tree = Path(fetch.stdout.strip())
    return Kernel(name, tree / "vmlinux", tree)


def find_kernel(choice: str) -> Kernel:
    if choice not in DEBIAN_KERNELS:
        return Kernel(CUSTOM, Path(choice).resolve())
    return unpack_kernel(choice, DEBIAN_KERNELS[choice])


def write_initrd(machine: Machine, folder: Path) -> Path:
    kernel, tree = machine.kernel, folder / "initrd.d"
    for name in ("bin", "changes", "host", "modules", "new"):
        (tree / name).mkdir(parents=True)
    shutil.copy("/bin/busybox", tree / "bin")
    for applet in ("sh", "cp", "insmod", "ip", "ln", "mkdir", "mknod", "mount", "switch_root"):
        (tree / "bin" / applet).symlink_to("busybox")
    shutil.copy(HERE / "init", tree)
    for number, module in enumerate(kernel.boot_modules()):
        shutil.copy(module, tree / "modules" / f"{number:02}-{module.name}")
    shutil.copy(HERE / "job.service", tree)
    settings = {"system": machine.system, "modules": kernel.module_root, "project": Path.cwd()}
    (tree / "settings").write_text("".join(
        f"{name}={shlex.quote(str(path or ''))}\n" for name, path in settings.items()))
    return boot.pack_initrd(tree, folder / "initrd")


def processor(count_instructions: bool) -> tuple[str, tuple[str, ...]]:
    """QEMU's options, and the kernel's arguments that go with them."""
    # One emulated CPU needs no barriers or atomic operations, so it does more for a host core.
    emulated = "-accel tcg,thread=single -smp 1"
    if count_instructions:
        return f"{emulated} -icount shift=0", ("tsc_early_khz=1000000", "tsc=reliable")
    if has_kvm():
        return "-accel kvm -cpu host -smp 2", NO_HARDENING
    return emulated, NO_HARDENING + EMULATED_CLOCK


def card_slot(cable: int, end: int) -> int:
    """On the PCI bus, above those that QEMU fills by itself."""
    return 8 + 2 * cable + end


def card_options(cables: Sequence[tuple[str, str]]) -> list[str]:
    options = []
    for cable, cards in enumerate(cables):
        for end, card in enumerate(cards):
            slot = card_slot(cable, end)
            options += ["-netdev", f"hubport,id=port{slot},hubid={cable}",
                        "-device", f"{card},netdev=port{slot},addr={slot:#x},romfile="]
    return options


def qemu_command(machine: Machine, folder: Path) -> list[str | Path]:
    cpu, arguments = processor(machine.count_instructions)
    return [
        "setpriv", "--pdeathsig", "KILL", "qemu-system-x86_64", *cpu.split(), "-m", "1536",
        "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
        "-serial", f"file:{folder}/console",
        "-kernel", machine.kernel.image, "-initrd", write_initrd(machine, folder),
        "-append", " ".join(KERNEL_ARGUMENTS + arguments),
        "-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap",
        "-virtfs", f"local,path={folder},mount_tag=job,security_model=none",
        *card_options(machine.cables),
    ]


def run(machine: Machine, folder: Path, command: Sequence[str], environment: Mapping[str, str],
        timeout_s: float) -> tuple[bool, str]:
    """Whether the command succeeded, and what it wrote. `folder` is the guest's `JOB`."""
    variables = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "HOME": "/run/tmp", "TMPDIR": "/run/tmp",
                 **environment}
    job = ["env", *(f"{name}={value}" for name, value in variables.items()), *command]
    (folder / "script").write_text(
        f"(cd {shlex.quote(os.getcwd())} && exec {shlex.join(job)}) </dev/null >{JOB}/output 2>&1\n"
        f"echo $? >{JOB}/status\n"
        "exec /run/busybox reboot -f\n")
    status, output = boot.run_job(qemu_command(machine, folder), folder, timeout_s)
    return status == 0, output
