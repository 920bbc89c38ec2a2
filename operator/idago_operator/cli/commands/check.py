"""idago validate and idago schema"""

import json
from enum import StrEnum
from typing import Annotated

import typer

from idago_operator.api.schemas import RESOURCES, editor_schema
from idago_operator.cli import flags
from idago_operator.cli.findings import all_mistakes, show_warnings
from idago_operator.cli.inputs import from_files
from idago_operator.cli.text import say
from idago_operator.errors import BadInputError
from idago_operator.files.manifests import read_manifests
from idago_operator.state.reading import read_topologies

VALIDATE_EXAMPLES = """Examples:

  idago validate examples/

  helm template my-chart | idago validate -"""

SCHEMA_EXAMPLES = """Example:

  idago schema servicedag > servicedag.json"""


class Kind(StrEnum):
    SERVICE_DAG = "servicedag"
    CLUSTER_TOPOLOGY = "clustertopology"


def validate(files: flags.Files = None, namespace: flags.Namespace = None) -> None:
    """Check manifests with no cluster, and list their mistakes."""
    if not files:
        raise BadInputError("give files or folders, or - for standard input")
    manifests = read_manifests(files, namespace)
    snapshot = from_files(manifests)
    topologies = read_topologies(snapshot)
    if mistakes := all_mistakes(manifests, topologies, alone=True):
        raise BadInputError(*mistakes)
    if not snapshot.topologies and not snapshot.services:
        raise BadInputError("the files hold no ClusterTopology and no ServiceDAG")
    show_warnings(manifests, topologies)
    say(f"Valid: {len(snapshot.topologies)} ClusterTopology, {len(snapshot.services)} ServiceDAG.")
    for name in (name for name, topology in topologies.items() if topology.resource is None):
        say(f"ClusterTopology {name} is not in the files, so its sites and pools were not checked.")


def schema(
    kind: Annotated[Kind, typer.Argument(case_sensitive=False, help="The resource.")],
) -> None:
    """Print a resource's JSON Schema, for an editor."""
    (resource,) = (resource for resource in RESOURCES if resource.kind.lower() == kind)
    print(json.dumps(editor_schema(resource), indent=2))
