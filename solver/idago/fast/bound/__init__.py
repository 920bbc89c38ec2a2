"""The Lagrangian bound. Each of its `rounds` embeds the trees at given `prices`, then corrects
those by `learning` the shares of `charges` and from `knapsacks`.
"""
