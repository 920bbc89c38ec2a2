"""`python -m idago.fast` compiles the kernels into the cache, so that no solve waits for them.

Given a folder, it also copies them there, to be shipped.
"""

import shutil
import sys
from pathlib import Path

from idago.fast.engine import solve_fast
from idago.forest.trees import to_forest
from idago.forest.windows import MANY_SITES
from idago.kernels.cache import kernel_folders
from idago.model.network import BANDWIDTH, Link, Network, PerUse, Pool
from idago.model.service import Function, Service, Stream
from idago.problem.budget import Budget
from idago.problem.problem import prepare

if __name__ == "__main__":
    sites = [str(number) for number in range(MANY_SITES + 1)]
    pools = [Pool(site, "pool", [PerUse({"cpu": 1}, {"cpu": 1})]) for site in sites[:2]]
    network = Network(sites, pools, [Link("0", "1", PerUse({BANDWIDTH: 9}, {BANDWIDTH: 1}))])
    functions = [Function("in", "0"), Function("work", demand={"cpu": 1}), Function("out", "1")]
    streams = [Stream("in", "work", 1), Stream("work", "out", 1)]
    # One service too many, so that the kernels that make room are needed as well.
    services = [Service(name, functions, streams) for name in "abc"]
    solve_fast(prepare(to_forest(network, services)), Budget(60, iterations=3))
    for target in sys.argv[1:]:
        for folder in filter(Path.exists, kernel_folders()):
            shutil.copytree(folder, Path(target, folder.name), dirs_exist_ok=True)
