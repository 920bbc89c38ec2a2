"""The paper's program (1) on CVXPY and HiGHS: relaxed and rounded, or solved exactly."""
