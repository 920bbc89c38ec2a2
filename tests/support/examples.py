"""The project's examples, as manifests that a test may change."""

import json

import yaml

from hack.paths import EXAMPLES

NAMES = ["vr", *sorted(folder.name for folder in EXAMPLES.iterdir() if folder.is_dir())]


def example(name):
    """Its topology and its service. No part is shared, as YAML's anchors would have it."""
    files = (EXAMPLES if name == "vr" else EXAMPLES / name).glob("*.yaml")
    bodies = (body for file in files for body in yaml.safe_load_all(file.read_text()))
    return json.loads(json.dumps(sorted(bodies, key=lambda body: body["kind"])))


def pod_specs(service):
    owners = *service["spec"]["functions"], service["spec"].get("relay", {})
    return [owner["template"]["spec"] for owner in owners if "template" in owner]


def containers(service):
    return [container for pod in pod_specs(service) for container in pod["containers"]]
