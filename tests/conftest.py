import shutil

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Karmada's tests go first, since idle workers take over the last, and each would start one.

    The control plane's go last, since one that has started uses a processor until the run ends.
    """

    def rank(item):
        world = getattr(item, "callspec", None) and item.callspec.params.get("world")
        needs_a_plane = world != "memory" and not {"world", "plane"}.isdisjoint(item.fixturenames)
        return "karmada" not in item.fixturenames, needs_a_plane

    items.sort(key=rank)


def pytest_runtest_setup(item):
    """A test that cannot run has failed, and is never skipped."""
    programs = (program for mark in item.iter_markers("needs") for program in mark.args)
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.fail(f"it needs {', '.join(missing)}: see CONTRIBUTING.md", pytrace=False)
