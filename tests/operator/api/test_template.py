import pytest
from kubernetes import client

from idago_operator.api.spec import template

MODELS = {
    "V1PodSpec": template._PodSpec,
    "V1Container": template._Container,
    "V1ContainerPort": template._Port,
    "V1ResourceRequirements": template._Requirements,
    "V1Affinity": template._Affinity,
    "V1NodeAffinity": template._NodeAffinity,
    "V1NodeSelector": template._Required,
    "V1NodeSelectorTerm": template._Term,
    "V1NodeSelectorRequirement": template._Expression,
    "V1EnvVar": template._Variable,
}


@pytest.mark.parametrize("name", MODELS)
def test_no_field_of_kubernetes_is_taken_for_a_misspelling(name):
    assert set(getattr(client, name).attribute_map.values()) <= set(MODELS[name].known())
