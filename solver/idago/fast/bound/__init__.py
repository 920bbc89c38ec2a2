"""The Lagrangian lower bound.

`rounds` is the subgradient loop. In each round, `prices` embeds every tree at the current prices.
Then `learning` corrects the shares of the `charges`, and `knapsacks` the surcharges for blocks.
"""
