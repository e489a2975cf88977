"""Render the chart with real Helm, and lay out what one of its pods would see."""

from dataclasses import dataclass

import pytest
import yaml

from tests.config.configmap import mount_config_map
from tests.shared import ROOT

CHART = ROOT / "helm"


def require(module):
    return pytest.importorskip(module, reason=f"{module} is absent: install the `deploy` extra")


def render(values=None, folder=CHART, hook=None):
    """The chart's objects, or a hook's, by (kind, name). As in Helm, values that fail the schema raise."""
    with require("helm_python").Chart.load(folder) as chart:
        chart.validate_schema(values or {})
        files = chart.render(values or {}, name="slicemap", namespace="ricxapp")
    texts = (text for path, text in files.items() if path.endswith(".yaml"))
    found = [item for text in texts for item in yaml.safe_load_all(text) if item]
    found = [item for item in found if item["metadata"].get("annotations", {}).get("helm.sh/hook") == hook]
    objects = {(item["kind"], item["metadata"]["name"]): item for item in found}
    assert len(objects) == len(found), "two objects share a name"
    return objects


def of_kind(objects, kind):
    return {name: item for (its_kind, name), item in objects.items() if its_kind == kind}


@dataclass
class Pod:
    container: dict
    command: list
    environment: dict


def pod(objects, instance, root, kind="Deployment"):
    """Mount an instance's ConfigMaps under `root`, and move the paths in its environment there too."""
    spec = objects[kind, f"ricxapp-{instance}"]["spec"]["template"]["spec"]
    (container,) = spec["containers"]
    environment = {}
    for source in container["envFrom"]:
        reference = source["configMapRef"]
        if not reference.get("optional"):
            environment |= objects["ConfigMap", reference["name"]]["data"]
    maps = {
        volume["name"]: volume["configMap"]["name"] for volume in spec["volumes"] if "configMap" in volume
    }
    for mount in container["volumeMounts"]:
        if mount["name"] in maps:
            place = mount["mountPath"]
            mount_config_map(root / place.lstrip("/"), objects["ConfigMap", maps[mount["name"]]]["data"])
            environment |= {
                key: f"{root}{path}" for key, path in environment.items() if path.startswith(place)
            }
    return Pod(container, container["command"] + container.get("args", []), environment)
