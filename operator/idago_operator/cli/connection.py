"""The cluster that a command reads."""

from typing import TYPE_CHECKING, NamedTuple

from idago_operator.cli.text import tell
from idago_operator.errors import BadInputError

if TYPE_CHECKING:
    from idago_operator.kube.client import Client


class Cluster(NamedTuple):
    kubeconfig: str | None = None
    context: str | None = None

    def connect(self) -> "Client":
        from idago_operator.kube.client import Client

        client = Client(kubeconfig=self.kubeconfig, context=self.context, attempts=2)
        tell(f"Reading the cluster at {client.host}.")
        return client


def if_asked(asked: bool, kubeconfig: str | None, context: str | None) -> Cluster | None:
    if not asked and (kubeconfig or context):
        raise BadInputError("--kubeconfig and --context go with --cluster")
    return Cluster(kubeconfig, context) if asked else None
