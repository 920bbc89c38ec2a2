"""What idago writes: plans, statuses and measurements, and the migration of earlier releases'."""
