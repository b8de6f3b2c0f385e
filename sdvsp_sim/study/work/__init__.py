"""Getting the cases solved and replayed: here, in local processes, or on a cluster."""
