"""The operator's process: it runs passes and solves, carries out their writes, and reports."""
