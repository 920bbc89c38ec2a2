"""Kubernetes' selectors, for Nodes and for pods."""

from collections.abc import Mapping, Sequence

from idago_operator.api.base import Json

Labels = Mapping[str, str]
Terms = Sequence[Json]
"""Node selector terms, of which one must hold."""


def as_terms(labels: Labels) -> Terms:
    return [{"matchExpressions": expressions_for(sorted(labels.items()))}]


def expressions_for(labels: Sequence[tuple[str, str]]) -> list[Json]:
    return [{"key": key, "operator": "In", "values": [value]} for key, value in labels]


def selects(selector: Json | None, labels: Labels) -> bool:
    """Whether a label selector matches. An absent selector matches nothing."""
    if selector is None:
        return False
    expressions = selector.get("matchExpressions", [])
    equal = selector.get("matchLabels", {}).items() <= labels.items()
    return equal and all(_holds(expression, labels) for expression in expressions)


def suits(terms: Terms, name: str, labels: Labels) -> bool:
    """Whether a Node matches. An empty term matches none."""
    fields = {"metadata.name": name.rpartition("/")[2]}  # Without the cluster's prefix.

    def matches(term: Json) -> bool:
        tests = [_holds(each, labels) for each in term.get("matchExpressions", [])]
        tests += [_holds(each, fields) for each in term.get("matchFields", [])]
        return bool(tests) and all(tests)

    return any(map(matches, terms))


def rules_out(terms: Terms, known: Labels) -> bool:
    """Whether no Node with these labels can match, whatever its other labels."""

    def fails(term: Json) -> bool:
        return any(
            e["key"] in known and not _holds(e, known) for e in term.get("matchExpressions", [])
        )

    return all(map(fails, terms))


def _holds(expression: Json, labels: Labels) -> bool:
    value, values = labels.get(expression["key"]), expression.get("values", [])
    match expression["operator"]:
        case "In" | "NotIn" as operator:
            return bool((value in values) == (operator == "In"))
        case "Exists" | "DoesNotExist" as operator:
            return bool((value is not None) == (operator == "Exists"))
        case "Gt" | "Lt" as operator:
            try:
                difference = int(value or "") - int(values[0])
            except (ValueError, IndexError):
                return False
            return difference > 0 if operator == "Gt" else difference < 0
    return False
