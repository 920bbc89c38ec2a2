"""The programs for CVXPY and HiGHS: relaxed and rounded, or solved exactly.

`formulation` is the paper's program (1), and `instances` is for the rules that it cannot state.
"""
