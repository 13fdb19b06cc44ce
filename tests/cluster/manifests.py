"""deploy/kubernetes, as kubectl renders it."""

import functools
import re
import shutil
import tempfile
from pathlib import Path

import yaml

from tests.lab.namespace import run

FOLDER = Path(__file__).parents[2] / "deploy/kubernetes"
VARIANTS = sorted(path.parent.name for path in FOLDER.glob("*/kustomization.yaml"))


def kubectl(*words):
    """With no network and no configuration, so that it cannot touch a real cluster."""
    return run("unshare", "--net", "env", "KUBECONFIG=/dev/null", "kubectl", *words)


def use_old_names(kustomization):
    """Debian 12's kubectl, 1.20, has other names for two keys."""
    text = kustomization.read_text().replace("resources: [../", "bases: [../")
    kustomization.write_text(text.replace("\npatches:", "\npatchesJson6902:"))


@functools.cache
def render(variant):
    """The variant's objects, by kind."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(FOLDER, Path(scratch, "copy"))
        if re.search(r"v1\.20\.", kubectl("version", "--client")):
            for kustomization in copy.glob("*/kustomization.yaml"):
                use_old_names(kustomization)
        objects = list(yaml.safe_load_all(kubectl("kustomize", copy / variant)))
    by_kind = {item["kind"]: item for item in objects}
    assert len(by_kind) == len(objects)
    return by_kind


def pod_spec(objects):
    return objects["DaemonSet"]["spec"]["template"]["spec"]
