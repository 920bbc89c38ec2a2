"""Situations that several groups of scenarios start from."""

from tests.support.builders import QUICK, pool, topology, vms


def replanned(world, network):
    world.apply(network)
    world.condition("default", "Planned", resource="clustertopologies")
    world.at_rest()


def closed(world, node):
    """Cordon the last Node of a pool, and wait out the grace period."""
    world.cordon(node)
    world.condition("default", "NodesMatched", "False", "NoUsableNodes", None, "clustertopologies")
    world.at_rest()


def with_nodes_at_b_alone(world, *bodies):
    """Return a topology that adds a cheaper pool, which is to get its Nodes later."""
    timing = QUICK | {"provisioningTimeout": "1h"}
    world.add_node("b-1", "b", 8)
    world.apply(topology({"a": None, "b": pool(2, 8)}, replanning=timing), *bodies)
    world.ready()
    return topology({"a": vms(0.1, 2), "b": pool(2, 8)}, replanning=timing)
