"""`make paper`: Scenarios 1A, 1B and 2 over their rate scales, with the paper's plots."""

from concurrent.futures import ProcessPoolExecutor

from matplotlib.figure import Figure

import idago
from benchmarks.output import header, row, save
from benchmarks.problems import decomposed
from idago.baselines import solve_baseline
from idago.scenarios import scenario_1a, scenario_1b, scenario_2

SCENARIOS = {
    "1A": (scenario_1a, range(1, 11)),
    "1B": (scenario_1b, range(1, 11)),
    "2": (scenario_2, (1, 5, 10, 20, 30)),
}
METHODS = {
    "unaware-dag": "MILP, unaware DAG",
    "aware-dag": "MILP, aware DAG",
    "aware-forest": "MILP, aware forest",
    "rounding": "IDAGO",
}
TIME_LIMIT = 30


def run(name, scale):
    """By method. As in the paper's plots, IDAGO returns its cheapest draw."""
    problem = SCENARIOS[name][0](scale)
    *milps, _ = METHODS
    results = {method: solve_baseline(*problem, method, time_limit=TIME_LIMIT) for method in milps}
    rounded = idago.solve(*problem, algorithm="rounding", tries=1000, condition="cheapest")
    measured = {method: figures(each, each.stop == "optimal") for method, each in results.items()}
    return measured | {"rounding": figures(rounded, True)}


def figures(result, proven):
    times = result.evaluation.latencies
    worst = {name: max(t.value for t in times if t.service == name) for name in result.placements}
    cost = None if result.rejections else result.cost
    return {
        "cost": cost,
        "proven": proven,
        "crf": result.evaluation.capacity_factor,
        "latency": worst,
    }


def car(point):
    costs = point["rounding"]["cost"], point["aware-forest"]["cost"]
    return None if None in costs else costs[0] / costs[1]


def show(name, points):
    def cost(method):
        text = "does not fit" if method["cost"] is None else f"{method['cost']:.6g}"
        return text if method["proven"] else f"{text}*"

    def latency(method):
        return " ".join(f"{value:g}" for value in method["latency"].values())

    print(f"\nScenario {name}. A star marks a MILP with no proven optimum after {TIME_LIMIT} s.")
    timed = name == "2"
    header("Scale", *METHODS.values(), "CAR", "CRF", *["Worst latency by service (ms)"] * timed)
    for scale, point in points.items():
        factors = f"{car(point):.3f}" if car(point) else "", f"{point['rounding']['crf']:.2f}"
        latencies = "; ".join(map(latency, point.values()))
        row(scale, *map(cost, point.values()), *factors, *[latencies] * timed)


def draw(measured):
    figure = Figure(figsize=(11, 6.4), layout="constrained")
    cost_axes, (by_scale, by_combination, latency) = figure.subplots(2, 3)
    for axes, (name, points) in zip(cost_axes, measured.items(), strict=True):
        draw_methods(axes, points, lambda method: method["cost"])
        axes.set(title=f"Scenario {name}", xlabel="rate scale", ylabel="total cost")
    scales, points = list(measured["1B"]), measured["1B"].values()
    by_scale.plot(scales, [car(point) for point in points], "o-", label="CAR")
    by_scale.plot(scales, [point["rounding"]["crf"] for point in points], "s-", label="CRF")
    by_scale.set(title="1B: the cheapest draw", xlabel="rate scale")
    draw_combinations(by_combination, measured["1B"][10]["aware-forest"]["cost"])
    draw_methods(latency, measured["2"], lambda method: method["latency"].get("vr-1"))
    latency.set(title="Scenario 2: latency of vr-1", xlabel="rate scale", ylabel="ms")
    save(figure, "paper.png")


def draw_methods(axes, points, pick):
    for (method, title), style in zip(METHODS.items(), ("s-", "^-", "o-", "x--"), strict=True):
        values = [pick(point[method]) for point in points.values()]
        axes.plot(list(points), values, style, label=title, markersize=4)


def draw_combinations(axes, optimum):
    every = idago.combinations(decomposed(*scenario_1b(10)), at_most=10_000)
    pairs = [(each.cost_ratio(optimum), each.evaluation.capacity_factor) for each in every]
    axes.scatter(*zip(*pairs, strict=True), label=f"{len(every)} combinations")
    axes.set(title="1B at scale 10", xlabel="CAR", ylabel="CRF")
    print(f"\n1B at scale 10: (CAR, CRF) of its {len(every)} combinations:")
    print(sorted({(round(ratio, 3), round(factor, 2)) for ratio, factor in pairs}))


def main():
    measured = {}
    with ProcessPoolExecutor(2) as pool:
        for name, (_, scales) in SCENARIOS.items():
            points = pool.map(run, [name] * len(scales), scales)
            measured[name] = dict(zip(scales, points, strict=True))
            show(name, measured[name])
    draw(measured)


if __name__ == "__main__":
    main()
