"""What a plan cannot vouch for, or does otherwise than its spec seems to ask."""

import math
from collections.abc import Iterator, Mapping

from idago_operator.api.errors import FieldError, Path
from idago_operator.api.spec.service import Function, ServiceSpec
from idago_operator.api.units import to_planning_units
from idago_operator.revision.shapes import Shape


def caveats(
    spec: ServiceSpec, shapes: Mapping[str, Shape], relay_shapes: Mapping[tuple[str, str], Shape]
) -> Iterator[FieldError]:
    for index, function in enumerate(spec.functions):
        if shape := shapes.get(function.name):
            for text in *shape.caveats, *_of_function(function, shape):
                yield FieldError(("spec", "functions", index), f"{function.name}: {text}")
    yield from dict.fromkeys(
        FieldError(relay_path(spec, index), f"a relay: {text}")
        for index, stream in enumerate(spec.streams)
        if (shape := relay_shapes.get((stream.source, stream.target)))
        for text in shape.caveats
    )


def relay_path(spec: ServiceSpec, stream: int) -> Path:
    return ("spec", "streams", stream, "relay") if spec.streams[stream].relay else ("spec", "relay")


def _of_function(function: Function, shape: Shape) -> Iterator[str]:
    demand = to_planning_units(function.demand or {})
    for name, amount in demand.items():
        if "/" in name and 0 < amount * function.burstiness < shape.own.get(name, 0):
            yield (
                f"its demand is {amount:g} {name}, but its pod takes {shape.own[name]:g}, which is "
                "what is planned and billed; to share one, request a slice of it, as with MIG"
            )
    shares = [x / shape.own[r] for r, x in (demand or shape.own).items() if shape.own.get(r)]
    pods = max(shape.replicas or 1, math.ceil(max(shares, default=1) * function.burstiness - 1e-6))
    if shape.one_writer and pods > 1:
        yield (
            f"{pods} pods share a claim that only one Node can mount, so some may never start; "
            "use ReadWriteMany, or steer a StatefulSet with volumeClaimTemplates"
        )
