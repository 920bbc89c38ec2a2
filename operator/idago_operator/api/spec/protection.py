"""What survive: Site cannot protect."""

from collections.abc import Container, Iterator

from idago_operator.api.errors import FieldError
from idago_operator.api.spec.service import Function, ServiceSpec


def is_pinned(spec: ServiceSpec, function: Function) -> bool:
    """Whether the function is pinned to its own site, or to each member's."""
    is_source = not spec.inputs[function.name]
    is_end = is_source or all(stream.source != function.name for stream in spec.streams)
    return bool(function.site or (function.for_each and (function.at_member or is_end)))


def single_points(spec: ServiceSpec) -> list[str]:
    """The pinned functions that others depend on. A destination is lost with its site anyway."""
    producers = {stream.source for stream in spec.streams}
    pooled = (f for f in spec.functions if f.has_pods or f.demand)
    return [f.name for f in pooled if spec.survive and f.name in producers and is_pinned(spec, f)]


def protection_errors(spec: ServiceSpec, one_writer: Container[str]) -> Iterator[FieldError]:
    """`one_writer` names the functions with a volume that only one Node can mount."""
    for index, function in enumerate(spec.functions if spec.survive else ()):
        if function.singleton:
            cause, cure = "is a singleton", "remove singleton"
        elif function.workload_ref:
            cause, cure = "steers one workload", "give it a template"
        elif function.name in one_writer:
            cause, cure = "has a volume that one Node mounts", "remove the claim"
        else:
            continue
        if not is_pinned(spec, function):
            problem = f"{function.name} {cause}, so survive: Site can give it no standby"
            cures = f"{cure}, or pin it with site and accept that single point of failure"
            yield FieldError(("spec", "functions", index), f"{problem}; {cures}")
