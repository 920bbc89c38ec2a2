"""`python -m idago.fast` compiles the kernels into the cache, so that no solve waits for them."""

from idago import BANDWIDTH, Function, Link, Network, PerUse, Pool, Service, Stream, solve
from idago.reach import MANY_SITES

if __name__ == "__main__":
    sites = [str(number) for number in range(MANY_SITES + 1)]
    pools = [Pool(site, "pool", [PerUse({"cpu": 1}, {"cpu": 1})]) for site in sites[:2]]
    network = Network(sites, pools, [Link("0", "1", PerUse({BANDWIDTH: 9}, {BANDWIDTH: 1}))])
    functions = [Function("in", "0"), Function("work", demand={"cpu": 1}), Function("out", "1")]
    streams = [Stream("in", "work", 1), Stream("work", "out", 1)]
    # One service too many, so that the kernels that make room are needed as well.
    services = [Service(name, functions, streams) for name in "abc"]
    solve(network, services, algorithm="fast", iterations=3)
