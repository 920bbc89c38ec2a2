import pytest

from hack.client import RefusedError
from idago_operator.api.names import instance_name
from tests.support.builders import chain, template, workload
from tests.support.world import label


def test_nothing_is_written_in_another_namespace(world):
    world.priced(1)
    before = len(world.plane.writes())
    stray = {"namespace": "default", "name": "stray", "labels": {"idago.io/site": "elsewhere"}}
    world.apply(chain(work={"template": template(port=80) | {"metadata": stray}}))
    world.ready()
    assert {namespace for _, _, namespace, _ in world.plane.writes()[before:]} == {
        world.namespace,
        None,
    }
    assert world.list("pods")[0]["metadata"]["labels"]["idago.io/site"] == "a"


@pytest.mark.parametrize(
    "labels", [{}, {"app.kubernetes.io/managed-by": "idago", "idago.io/service": "app"}]
)
def test_a_strangers_object_is_not_taken_over(world, labels):
    world.priced(1)
    name = instance_name("app", "work", "a", "general")
    world.apply(workload(name, template(), replicas=0, labels=labels))
    world.apply(chain())
    assert "is not this service's" in world.condition("app", "Ready", "False", "ApplyFailed")
    stranger = world.get("deployments", name)["metadata"]
    assert stranger["generation"] == 1
    assert "ownerReferences" not in stranger


def test_node_name_is_refused(world):
    with pytest.raises(RefusedError, match="nodeName would bypass the plan"):
        world.apply(chain(work={"template": template(nodeName="a-general-1")}))


def test_no_status_or_event_reveals_another_namespaces_services(world):
    world.priced(1)
    world.apply(chain("victim", cpu=4))
    world.ready("victim")
    other = world.add_namespace(f"hidden-{world.namespace}")
    world.apply(chain("hidden-project", cpu=4, priority=9), namespace=other)
    world.apply(chain("waiting"))
    world.condition("victim", "Planned", "False", "Displaced")
    world.condition("waiting", "Planned", "False")
    world.at_rest()
    assert world.events("Displaced")
    assert "hidden" not in str(
        [world.list("servicedags"), world.list("events"), world.get("clustertopologies", "default")]
    )


def test_a_topology_limits_namespaces_and_priorities(world):
    world.priced(1, namespaces=[{"name": world.namespace, "maxPriority": 10}])
    other = world.add_namespace(f"{world.namespace}-other")
    world.apply(chain(priority=10), chain("greedy", priority=11))
    world.apply(chain("outsider"), namespace=other)
    world.ready()
    assert "may claim at most 10" in world.condition("greedy", "Planned", "False")
    assert "may not use default" in world.condition("outsider", "Planned", "False", namespace=other)
    assert not world.list("deployments", namespace=other)


def test_long_names_and_emoji(world):
    world.priced(1)
    names = ["9" + ".".join(["x" * 62] * 4) + end for end in "ab"]
    assert len(names[0]) == 253
    text = "🎥 \u2028 \x85 $(HOME) {{ x }} <b>"
    pod = template(port=80) | {"metadata": {"annotations": {"note": text}}}
    for name in names:
        body = chain(name, work={"template": pod, "autoscaling": {}})
        world.client.call(
            "POST", f"/apis/idago.io/v1alpha1/namespaces/{world.namespace}/servicedags", body
        )
    world.ready(*names)
    pods = world.list("pods")
    assert len({label(pod, "service") for pod in pods}) == 2
    assert [pod["metadata"]["annotations"]["note"] for pod in pods] == [text, text]
    assert len(world.events("Admitted")) == 2
    world.at_rest()
