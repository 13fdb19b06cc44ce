"""Each variant, as kubectl renders it, against the API's schema and against xpimd's own."""

import copy
import re

import pytest
import yaml
from kubernetes.client import Configuration, models

from tests.lab.namespace import run
from tests.lab.router import XPIMD
from manifests import VARIANTS, pod_spec, render

SCALARS = {"str": (str,), "int": (int,), "bool": (bool,), "object": (int, str)}
API_VERSIONS = {"Namespace": "v1", "Service": "v1", "ConfigMap": "v1", "DaemonSet": "apps/v1"}
CLIENT = Configuration()


def validate(value, kind, path):
    """The Python client's models are generated from the OpenAPI schema. They know each field's
    name and type, and their constructors refuse to go without a required one."""
    if kind in SCALARS:
        if type(value) not in SCALARS[kind]:
            raise ValueError(f"{path} is not of type {kind}")
    elif match := re.fullmatch(r"list\[(.*)\]", kind):
        if not isinstance(value, list):
            raise ValueError(f"{path} is not a list")
        for index, item in enumerate(value):
            validate(item, match[1], f"{path}[{index}]")
    elif match := re.fullmatch(r"dict\(str, (.*)\)", kind):
        for key, item in value.items():
            validate(item, match[1], f"{path}.{key}")
    else:
        model = getattr(models, kind)
        names = {key: name for name, key in model.attribute_map.items()}
        for key, item in value.items():
            if key not in names:
                raise ValueError(f"{path} has no field {key}")
            validate(item, model.openapi_types[names[key]], f"{path}.{key}")
        model(local_vars_configuration=CLIENT, **{names[key]: value[key] for key in value})


@pytest.mark.parametrize("variant", VARIANTS)
def test_objects_match_the_schema(variant):
    objects = render(variant)
    assert {kind: item["apiVersion"] for kind, item in objects.items()} == API_VERSIONS
    for kind, item in objects.items():
        # Old versions of kustomize write this null.
        item["metadata"].pop("creationTimestamp", None)
        validate(item, f"V1{kind}", kind)
        assert item["metadata"]["name" if kind == "Namespace" else "namespace"] == "xpimd"


@pytest.mark.parametrize("damage, complaint", [
    (lambda spec: spec.update(hostNetworks=True), "no field hostNetworks"),
    (lambda spec: spec.update(hostNetwork="true"), "not of type bool"),
    (lambda spec: spec["volumes"][0].pop("name"), "`name`, must not be `None`"),
])
def test_the_schema_refuses_mistakes(damage, complaint):
    damage(spec := copy.deepcopy(pod_spec(render("base"))))
    with pytest.raises(ValueError, match=complaint):
        validate(spec, "V1PodSpec", "spec")


@pytest.mark.parametrize("variant", VARIANTS)
def test_configuration_is_valid(variant, tmp_path):
    (path := tmp_path / "xpimd.yaml").write_text(render(variant)["ConfigMap"]["data"][path.name])
    assert "valid" in run(XPIMD, "--check", "-c", path)


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_differ_only_in_uplinks_and_overlay(variant):
    def shared(name):
        config = yaml.safe_load(render(name)["ConfigMap"]["data"]["xpimd.yaml"])
        pod_links = [entry for entry in config["interfaces"] if isinstance(entry, str)]
        return {**config, "interfaces": pod_links, "overlay": None}

    assert shared(variant) == shared("base")
