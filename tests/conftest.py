import shutil

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Idle workers take over the last tests, and each would start a Karmada of its own."""
    items.sort(key=lambda item: "karmada" not in item.fixturenames)


def pytest_runtest_setup(item):
    """A test that cannot run has failed, and is never skipped."""
    programs = (program for mark in item.iter_markers("needs") for program in mark.args)
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.fail(f"it needs {', '.join(missing)}: see CONTRIBUTING.md", pytrace=False)
