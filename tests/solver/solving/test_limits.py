"""Keeping the time limit at any size, and the bound when little has changed."""

from dataclasses import replace

import pytest

import idago
from benchmarks.problems import cpu_pool, wire
from idago import Network, Previous
from tests.support.problems import chain, where


def two_sites(cheap_room, price=1):
    return Network(
        ["a", "b"], [cpu_pool("a", 100, 3), cpu_pool("b", cheap_room, price)], wire("a", "b")
    )


SERVICES = [chain(f"s{n}") for n in range(21)]


def after(network, services, **more):
    result = idago.solve(network, services, algorithm="exact")
    return Previous(
        result.placements, proof=idago.proof_of(network, services, result.lower_bound), **more
    )


@pytest.fixture
def solved(monkeypatch):
    """How many services each run of the engine was given."""
    sizes, exact = [], idago.solving.engines.exact

    def counted(problem, budget):
        sizes.append(len(problem.copies))
        return exact(problem, budget)

    monkeypatch.setattr("idago.solving.engines.exact", counted)
    return sizes


@pytest.mark.parametrize(("room", "site"), [(21, "b"), (20, "a")])
def test_one_more_service_is_planned_alone_and_the_bound_still_holds(solved, room, site):
    network = two_sites(room)
    optimum = idago.solve(network, SERVICES, algorithm="exact")
    previous = after(network, SERVICES[:-1])
    solved.clear()
    result = idago.solve(network, SERVICES, algorithm="exact", previous=previous)
    assert set(solved) == {1} and where(result, "s20") == [site]
    assert result.cost == pytest.approx(optimum.cost)
    assert optimum.cost - 2 - 1e-6 <= result.lower_bound <= optimum.cost + 1e-6


def test_a_bound_is_not_kept_once_a_price_or_the_figure_itself_has_changed():
    previous = after(two_sites(21), SERVICES[:-1])
    forged = replace(previous, proof=(1e6, previous.proof[1]))
    for network, given in (two_sites(21, price=4), forged), (two_sites(21, price=0.1), previous):
        optimum = idago.solve(network, SERVICES, algorithm="exact").cost
        result = idago.solve(network, SERVICES, algorithm="exact", previous=given)
        assert result.lower_bound <= optimum + 1e-6


def test_a_hurried_edit_is_planned_alone_and_moves_nothing_else(solved):
    network, edited = two_sites(21), [chain("s0", cpu=2), *SERVICES[1:]]
    previous = after(network, SERVICES, edited={"s0"}, hurried=True)
    solved.clear()
    result = idago.solve(network, edited, algorithm="exact", previous=previous)
    assert set(solved) == {1} and not result.evaluation.violations
    assert [where(result, s.name) for s in edited] == [["a"]] + [["b"]] * 20


def test_with_too_little_time_the_first_in_order_of_admission_are_tried(monkeypatch):
    monkeypatch.setattr("idago.solving.triage.setup_seconds", lambda *_: 200)
    services = [*SERVICES[:4], chain("urgent", priority=1)]
    result = idago.solve(two_sites(21), services, algorithm="exact", time_limit=900)
    assert (set(result.placements), result.stop) == ({"urgent", "s0", "s1"}, "time limit")
    assert "need a time limit of 1429 s" in result.rejections["s2"].reason
    assert not result.rejections["s2"].proven


def test_highs_gives_the_same_answer_from_a_process_of_its_own(monkeypatch):
    here = idago.solve(two_sites(2), SERVICES[:3], algorithm="exact")
    monkeypatch.setattr("idago.program.highs.LARGE", 0)
    monkeypatch.setattr("idago.program.highs._run_here", None)
    there = idago.solve(two_sites(2), SERVICES[:3], algorithm="exact")
    assert (there.cost, there.stop) == (pytest.approx(here.cost), "optimal")
