"""Given duties, chained on the fewest buses."""

from sdvsp_sim.optimize.chaining.chains import chain_duties

__all__ = ["chain_duties"]
