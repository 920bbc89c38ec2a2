"""What `--algorithm rounding` reports beyond the plan: the paper's own measures."""

from contextlib import suppress
from dataclasses import replace

import idago
from idago import Assignment, Draw, Evaluation, Forest, ReturnCondition, Tree, Within, ratio
from idago_operator.api.base import Json
from idago_operator.cli.text import money, say, table
from idago_operator.errors import BadInputError
from idago_operator.planning.admission import Admission
from idago_operator.planning.options import Options
from idago_operator.planning.records import finite

FEW = 64
"""The most combinations that are listed."""


def parse_condition(text: str) -> ReturnCondition:
    if text == "cheapest":
        return "cheapest"
    if text == "least-violation":
        return "least-violation"
    with suppress(ValueError):
        cost, capacity, latency = map(float, text.removeprefix("within:").split(","))
        if text.startswith("within:") and min(cost, capacity, latency) > 0:
            return Within(cost, capacity, latency)
    known = "least-violation, cheapest, or like within:1.1,1,1"
    raise BadInputError(f"--return: {text!r} is not {known}")


def report_rounding(admission: Admission, options: Options) -> Json | None:
    result = admission.result
    if (decomposition := result.decomposition) is None or not decomposition.trees:
        return None
    # CAR is relative to the MILP's optimum. If that is not proven in time, the bound is used.
    time_left = min(10.0, max(0.1, options.time_limit - result.seconds))
    exactly = replace(options, algorithm="exact", time_limit=time_left)
    exact = exactly.solve(admission.network, admission.services)
    proven = exact.stop == "optimal" and not exact.rejections
    reference = max(result.lower_bound, 0 if exact.rejections else exact.lower_bound)
    try:
        draws = idago.combinations(decomposition, at_most=FEW)
    except ValueError:
        draws = []
    return {
        "reference": reference,
        "referenceIsOptimum": proven,
        **_factors(result.evaluation, reference),
        "trees": [_tree(decomposition.forest, tree) for tree in decomposition.trees],
        "combinations": [_combination(draw, reference) for draw in draws],
    }


def _factors(evaluation: Evaluation, reference: float) -> Json:
    return {
        "car": finite(ratio(evaluation.cost, reference)),
        "crf": finite(evaluation.capacity_factor),
        "latencyFactor": finite(evaluation.latency_factor),
    }


def _tree(forest: Forest, tree: Tree) -> Json:
    def copy(index: int, assignment: Assignment) -> Json:
        site, pool = forest.arrays.slots[assignment.slot]
        function = forest.copies[index].function.name
        path = [site, *(forest.network.links[arc].target for arc in assignment.route)]
        return {"function": function, "site": site, "pool": pool, "path": path}

    embeddings = [
        {"probability": probability, "copies": [copy(*each) for each in embedding.items()]}
        for embedding, probability in zip(tree.embeddings, tree.probabilities, strict=True)
    ]
    return {"service": tree.service, "destination": tree.destination, "embeddings": embeddings}


def _combination(draw: Draw, reference: float) -> Json:
    drawn = {"choices": list(draw.choices), "probability": draw.probability, "cost": draw.cost}
    return drawn | _factors(draw.evaluation, reference)


def show_rounding(report: Json) -> None:
    car, crf, latency = _factor_cells(report)
    basis = "the optimum" if report["referenceIsOptimum"] else "the bound"
    over = f"over {basis}, {money(report['reference'])}"
    say(f"\nCAR {car} ({over}), CRF {crf}, latency factor {latency}", "bold")
    if max(report["crf"] or 0, report["latencyFactor"] or 0) > 1 + 1e-6:
        say("A factor above 1 means that this plan exceeds a limit.", "yellow")
    say()
    table(["TREE", "PROBABILITIES OF ITS EMBEDDINGS"], map(_tree_row, report["trees"]))
    if len(report["combinations"]) > 1:
        say()
        titles = "COMBINATION", "PROBABILITY", "CAR", "CRF", "LATENCY FACTOR"
        table(titles, map(_combination_row, report["combinations"]))


def _factor_cells(row: Json) -> list[str]:
    factors = row["car"], row["crf"], row["latencyFactor"]
    return ["-" if factor is None else f"{factor:.3f}" for factor in factors]


def _tree_row(tree: Json) -> list[str]:
    chances = " ".join(f"{each['probability']:.3f}" for each in tree["embeddings"])
    return [f"{tree['service']} > {tree['destination']}", chances]


def _combination_row(row: Json) -> list[str]:
    choices = ",".join(str(choice + 1) for choice in row["choices"])
    return [choices, f"{row['probability']:.3f}", *_factor_cells(row)]
