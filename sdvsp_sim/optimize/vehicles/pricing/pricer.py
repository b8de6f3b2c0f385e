"""Prices the blocks of all types of bus over one set of trips.

The calls of `spend` tell the scheduler roughly how many nanoseconds each step takes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdvsp_sim.model.problem import Floats, Ints
from sdvsp_sim.optimize.columns import Columns, Mask, join
from sdvsp_sim.optimize.parameters import PricingParameters
from sdvsp_sim.optimize.scheduler import spend
from sdvsp_sim.optimize.vehicles.master.rows import Rows
from sdvsp_sim.optimize.vehicles.network.build import build_network
from sdvsp_sim.optimize.vehicles.network.graph import Network, with_arcs
from sdvsp_sim.optimize.vehicles.pricing.beam import beam, best_arcs
from sdvsp_sim.optimize.vehicles.pricing.completion import (
    CompletionTable,
    fill,
    new_table,
    widened,
)
from sdvsp_sim.optimize.vehicles.pricing.extension import BARRED, FAR, Duals, Prices, price_arcs
from sdvsp_sim.optimize.vehicles.pricing.labelling import (
    NO_BANS,
    Bans,
    Room,
    find_endings,
    label,
)
from sdvsp_sim.optimize.vehicles.pricing.paths import (
    Paths,
    enumerate_paths,
    greedy_path,
    read_paths,
    select_paths,
)

__all__ = ["NO_BANS", "Bans", "Branch", "ExactPricing", "Pricer"]

_GOLDEN = 0.618  # its multiples spread evenly between 0 and 1
_SINGLE_PRECISION = 2e-5  # the error of a completion bound, as a share of the dearest arc
_NO_END_PRICES = np.zeros(0), np.zeros(1), np.zeros(1)


@dataclass(frozen=True)
class Branch:
    """What branching has ruled out."""

    bans: Bans
    barred: Mask  # [type, trip]


@dataclass(frozen=True)
class ExactPricing:
    """What an exact pass shows.

    Attributes:
        columns: Some blocks of negative reduced cost.
        least: For each trip, a lower bound on the reduced cost of the blocks that end with it.
        truncation_bound: A lower bound for the blocks lost for want of room; 0 if none was.
    """

    columns: Columns
    least: Floats
    truncation_bound: float


class Pricer:
    """Heuristic pricing, exact pricing and enumeration, with a network for each type of bus."""

    def __init__(
        self,
        rows: Rows,
        trips: Ints,
        parameters: PricingParameters | None = None,
        *,
        networks: list[Network] | None = None,
    ) -> None:
        self.rows = rows
        self.trips = trips
        self.parameters = parameters or PricingParameters()
        kinds = range(len(rows.problem.vehicles))
        self.networks = networks or [build_network(rows, kind, trips) for kind in kinds]
        self._thinned = list(self.networks)
        self._passes = 0
        self.refine(0)
        if not networks:
            spend(sum(1e6 + 250.0 * len(net.arcs) for net in self.networks))

    @property
    def has_two_resources(self) -> bool:
        """Whether some type of bus is limited both by its battery and by its drivers' shifts."""
        return any(max(net.limits.energy, net.limits.shift) < np.inf for net in self.networks)

    def refine(self, effort: int) -> None:
        """Price heuristically with finer buckets from now on."""
        buckets = self.parameters.heuristic_buckets << effort // 2
        self._estimates = [self._table(net, buckets, bound=False) for net in self.networks]

    def restricted_to(self, trips: Ints) -> Pricer:
        """A pricer with new networks over these trips."""
        return Pricer(self.rows, trips, self.parameters)

    def fork(self) -> Pricer:
        """A pricer of the same networks for another thread."""
        other = Pricer(self.rows, self.trips, self.parameters, networks=self.networks)
        other._thinned = list(self._thinned)
        return other

    def price_heuristically(self, dual: Floats, closed: Mask, *, full: bool) -> Columns:
        """Good columns, fast. A `full` pass sees every arc, and keeps the best for later ones."""
        settings = self.parameters
        parts = []
        for kind in self._kinds(closed):
            net = (self.networks if full else self._thinned)[kind]
            self._passes += 1
            wider = 1 + self._passes * _GOLDEN % 1 * settings.bucket_jitter
            table = widened(net, self._estimates[kind], wider)
            prices = self._fill(kind, net, table, dual, closed)
            labels, through = beam(net, table, prices, settings.heuristic_labels)
            find_endings(net, prices, NO_BANS, labels)
            each = labels.first[-1] / len(net.trip)
            spend(len(net.arcs) * (5.0 + 5.0 * each) + labels.first[-1] * (60.0 + 4.0 * each))
            paths = select_paths(net, table, prices, labels, settings.overlap, settings.patience)
            parts.append(self.columns(kind, net, paths))
            if full:
                keep = best_arcs(net, through, settings.thinned_arcs)
                self._thinned[kind] = with_arcs(net, keep)
                spend(40.0 * len(net.arcs))
        return join(parts)

    def price_exactly(
        self,
        dual: Floats,
        closed: Mask,
        effort: int,
        branch: Branch | None = None,
        *,
        below: float = 0.0,
    ) -> ExactPricing:
        """A pass that bounds every block. Each step of `effort` allows three times the labels.

        It looks only for reduced costs `below` this. All others count as that much.
        """
        settings = self.parameters
        buckets = settings.exact_buckets << effort // 2
        parts = []
        least = np.full(self.rows.trips, below)
        truncation = 0.0
        for kind in self._kinds(closed):
            net = self.networks[kind]
            table, prices, bans, noise = self._bounds(kind, dual, closed, branch, buckets)
            in_all = min(settings.exact_labels * 3**effort * len(net.trip), settings.most_labels)
            room = Room(settings.exact_labels, in_all, settings.label_shares)
            labels = label(net, table, prices, bans, room, below + noise)
            find_endings(net, prices, bans, labels)
            spend(15.0 * len(net.arcs) + 15.0 * labels.extensions + 60.0 * labels.first[-1])
            ends = net.trip >= 0
            found = np.minimum(labels.end_cost[ends], labels.truncation_bound - noise)
            least[net.trip[ends]] = np.minimum(least[net.trip[ends]], found)
            truncation = min(truncation, labels.truncation_bound - noise)
            paths = select_paths(net, table, prices, labels, settings.overlap, 0)
            parts.append(self.columns(kind, net, paths))
        return ExactPricing(join(parts), least, truncation)

    def enumerate(
        self, dual: Floats, closed: Mask, threshold: float, most: int, branch: Branch | None = None
    ) -> Columns | None:
        """Every block with a reduced cost up to `threshold`, or None if there are too many."""
        settings = self.parameters
        parts: list[Columns] = []
        for kind in self._kinds(closed):
            net = self.networks[kind]
            buckets = settings.exact_buckets
            table, prices, bans, noise = self._bounds(kind, dual, closed, branch, buckets)
            room = most - sum(part.size for part in parts)
            limit = min(threshold + noise, BARRED)
            steps = settings.enumeration_steps
            paths, whole = enumerate_paths(net, table, prices, bans, limit, room, steps)
            spend(500.0 * len(paths.start) if whole else 1500.0 * room)
            if not whole:
                return None
            parts.append(self.columns(kind, net, paths))
        return join(parts)

    def cover_greedily(self, dual: Floats, closed: Mask, spare: Floats) -> Columns:
        """Cover the open trips greedily, earliest first, within the `spare` buses of each type."""
        kinds = self._kinds(closed)
        taken = closed[: self.rows.trips].copy()
        spare = spare.copy()
        nets = self.networks
        tables = self._estimates
        steps = self.parameters.greedy_steps
        prices = {k: self._fill(k, nets[k], tables[k], dual, closed) for k in kinds}
        nodes = {k: _nodes_by_trip(nets[k]) for k in kinds}
        paths: dict[int, list[Ints]] = {k: [] for k in kinds}
        for trip in self.trips.tolist():
            if taken[trip]:
                continue
            offers = [
                (*greedy_path(nets[k], tables[k], prices[k], taken, nodes[k][trip], steps), k)
                for k in kinds
                if spare[k] >= 1 and trip in nodes[k]
            ]
            path, cost, k = min(offers, key=lambda offer: offer[1], default=(None, np.inf, 0))
            if path is not None and cost < np.inf:
                run = nets[k].trip[nets[k].arcs["head"][path]]
                taken[run[run >= 0]] = True
                paths[k].append(path)
                spare[k] -= 1
        spend(sum(100.0 * len(net.arcs) for net in nets))
        return join(
            [
                self.columns(k, nets[k], Paths(np.cumsum([0, *map(len, own)]), np.hstack(own)))
                for k, own in paths.items()
                if own
            ]
        )

    def columns(self, kind: int, net: Network, paths: Paths) -> Columns:
        """The columns of paths in one type's network."""
        rows = self.rows
        per_bus = np.array(rows.per_bus(kind))
        matrix, ends = read_paths(net, paths, per_bus, rows.share_row(kind), rows.share_of_trip)
        columns = rows.without_steps(Columns(*matrix, np.full(len(paths.start) - 1, kind)))
        return rows.with_ends(kind, columns, ends)

    def arc_prices(self, kind: int, dual: Floats, closed: Mask) -> Prices:
        """The reduced costs in one type's whole network. Those of barred arcs are very high."""
        if kind not in self._kinds(closed):
            return Prices(np.full(len(self.networks[kind].arcs), FAR), np.zeros(0), np.zeros(1))
        return self._prices(kind, self.networks[kind], dual, closed)

    def _kinds(self, closed: Mask) -> list[int]:
        return [k for k in range(len(self.networks)) if not closed[self.rows.per_bus(k)].any()]

    def _prices(self, kind: int, net: Network, dual: Floats, closed: Mask) -> Prices:
        rows = self.rows
        bus = float(dual[rows.per_bus(kind)].sum())
        share = rows.problem.vehicles[kind].is_electric * float(dual[rows.electric_km])
        ends = rows.end_prices(kind, dual) or _NO_END_PRICES
        dual, closed = rows.with_steps(dual, closed)
        return price_arcs(net, Duals(dual, closed, bus, share, rows.share_of_trip, *ends))

    def _table(self, net: Network, buckets: int, *, bound: bool) -> CompletionTable:
        settings = self.parameters
        finer = settings.finer_with_plugs if self.rows.slots else 1
        # The lanes of plugs can have very many nodes, and each worker keeps its estimates.
        most_cells = settings.most_cells // (1 if bound else finer)
        return new_table(net, buckets, most_cells, bound=bound, finer=finer)

    def _fill(
        self, kind: int, net: Network, table: CompletionTable, dual: Floats, closed: Mask
    ) -> Prices:
        """Price the arcs, and fill the table for those prices."""
        prices = self._prices(kind, net, dual, closed)
        fill(net, table, prices)
        cells = table.energy.size * table.shift.size
        spend(len(net.arcs) * (20.0 + cells / 8) + 2.0 * len(dual))
        return prices

    def _bounds(
        self, kind: int, dual: Floats, closed: Mask, branch: Branch | None, buckets: int
    ) -> tuple[CompletionTable, Prices, Bans, float]:
        """Completion bounds, their prices, the branch's bans, and the bounds' rounding error."""
        net = self.networks[kind]
        bans = NO_BANS
        if branch is not None:
            bans = branch.bans
            closed = closed.copy()
            closed[: self.rows.trips] |= branch.barred[kind]
        table = self._table(net, buckets, bound=True)
        prices = self._fill(kind, net, table, dual, closed)
        dearest = np.abs(np.append(prices.arc[prices.arc < BARRED], prices.ready)).max(initial=1.0)
        if net.limits.energy < np.inf:
            dearest += net.ways_home["owed_cost"].max(initial=0.0) * net.limits.energy
        return table, prices, bans, _SINGLE_PRECISION * float(dearest)


def _nodes_by_trip(net: Network) -> dict[int, int]:
    nodes = np.flatnonzero(net.trip >= 0)
    return dict(zip(net.trip[nodes].tolist(), nodes.tolist(), strict=True))
