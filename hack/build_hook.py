"""Compiles the kernels as the package is built, so that the first large plan does not wait."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

IS_WANTED = not os.environ.get("IDAGO_SKIP_KERNELS")


class CompileKernels(BuildHookInterface):
    def dependencies(self):
        needed = self.metadata.core.dependencies if IS_WANTED else ()
        return [each for each in needed if each.startswith(("numba", "scipy", "highspy"))]

    def initialize(self, version, build_data):
        if not IS_WANTED:
            return
        source = Path(self.root, "solver")
        shutil.rmtree(shipped := source / "idago/kernels/compiled", ignore_errors=True)
        command = sys.executable, "-m", "idago.fast", shipped
        if subprocess.run(command, cwd=source).returncode:
            self.app.display_warning("The kernels will be compiled on first use instead.")
        build_data["artifacts"].append("solver/idago/kernels/compiled/")
