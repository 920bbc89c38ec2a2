"""Programs from the system that some tests need."""

import shutil

import pytest


def needs(program):
    if (found := shutil.which(program)) is None:
        pytest.skip(f"{program} is not installed; .ci/run names its Debian package")
    return found
