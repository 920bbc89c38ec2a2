"""The verifier and the bill, from the model alone. The engines share none of this arithmetic."""
