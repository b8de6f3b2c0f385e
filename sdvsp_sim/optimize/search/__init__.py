"""From the linear relaxation to schedules and proofs."""
