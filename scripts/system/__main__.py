"""Boots a stock Debian system with its own kernel and systemd, and runs tests/systemd in it.

Without --package, the README's two commands first run in another such system, which then builds the
package.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from scripts.checkout import copy_tracked_files
from scripts.system.root import SUITES, Root, fresh_root
from scripts.vm import guest
from scripts.vm.suite import run_suite

PROJECT = "root/xpimd"
PACKAGES = "srv/packages"


def follow_the_readme(release: str, folder: Path) -> Path:
    """Returns the package, in `folder`."""
    with fresh_root(release) as root:
        root.install("make", "sudo")
        copy_tracked_files(root.folder / PROJECT)
        for command in "sudo make demo", "sudo make test", "make check-skips", "sudo make deb":
            print(f"  RUN   {command}, on Debian {release}", flush=True)
            root.run(f"cd /{PROJECT} && {command}", quiet=False)
        (package,) = (root.folder / PROJECT / "build").glob("*.deb")
        return Path(shutil.copy(package, folder))


def prepare_guest(root: Root, package: Path, released: Path) -> None:
    """The guest has no network, and would take long to read Debian's package lists. So its only
    source is a folder with what apt downloads for our packages."""
    root.install("python3-pytest", "ethtool")
    root.run("apt-get clean")
    (root.folder / PACKAGES).mkdir()
    for name, path in ("current", package), ("released", released):
        shutil.copy(path, root.folder / PACKAGES / f"{name}.deb")
        root.run(f"apt-get install --yes --download-only /{PACKAGES}/{name}.deb")
    root.run("cd /var/cache/apt/archives; mkdir /srv/debian; mv *.deb /srv/debian; cd /srv/debian; "
             "apt-ftparchive packages . >Packages; "
             "echo 'deb [trusted=yes] file:/srv/debian ./' >/etc/apt/sources.list; apt-get update")


def own_kernel(root: Root, release: str) -> guest.Kernel:
    shutil.copy(guest.HERE / "download", root.folder / "tmp")
    root.run("cd /tmp && ./download linux-image-amd64")
    (package,) = (root.folder / "tmp").glob("linux-image-*.deb")
    return guest.unpack_kernel(f"debian-{release}", package)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m scripts.system", description=__doc__)
    parser.add_argument("release", choices=SUITES, help="Debian's")
    parser.add_argument("--package", type=Path, help="the package to try")
    parser.add_argument("--released", type=Path, required=True, help="the one to upgrade from")
    parser.add_argument("--words", default="", help="picks tests by name, like pytest's -k")
    parser.add_argument("--timeout", type=float, required=True, help="the guest's life, in seconds")
    parser.add_argument("--reports", type=Path, required=True, help="the folder for the results")
    options = parser.parse_args()
    os.umask(0o022)

    with tempfile.TemporaryDirectory() as folder, fresh_root(options.release) as root:
        package = options.package or follow_the_readme(options.release, Path(folder))
        machine = guest.Machine(own_kernel(root, options.release), root.folder)
        prepare_guest(root, package, options.released)
        passed = run_suite(f"systemd-{options.release}", machine,
                           ["-k", options.words, "tests/systemd"], options.reports, options.timeout)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
