"""The tuning numbers of column generation and of the searches that are built on it.

None of them affects what is true of a result: they only trade time for quality. A cost is given in
*units*, where one unit is an estimate of the mean dual of a trip.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields


@dataclass(frozen=True)
class _Numbers:
    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if isinstance(value, int | float) and not value >= 0:
                raise ValueError(f"{type(self).__name__}.{item.name} is {value}: it must be >= 0")


@dataclass(frozen=True)
class Convergence(_Numbers):
    """When column generation stops after a change to the problem.

    Attributes:
        least_iterations: It runs at least this often.
        most_iterations: It runs at most this often.
        primal_error: In between, it stops once a trip is covered with a mean error below this.
    """

    least_iterations: int
    most_iterations: int
    primal_error: float


@dataclass(frozen=True)
class MasterParameters(_Numbers):
    """Column generation with the first-order restricted master.

    Attributes:
        steps: Primal-dual steps in each iteration.
        spare_columns: Columns of value zero that are kept, for each trip.
        full_pricing_every: Iterations between two pricing passes over the whole network.
        rebuild_share: A network is built anew when only this share of its trips is left.
        least_weight: The primal weight at the start, in units. A heavy weight at the start makes
            the duals oscillate ever more widely.
        most_weight: The largest primal weight, in units.
        weight_factor: The weight rises or falls by this factor in each iteration.
        error_balance: The ratio of dual to primal error at which the weight stays as it is.
        warm_error_balance: The same after a start from good duals.
        box_in_weights: Dual stabilisation: how far a trip's dual may rise in one iteration, as a
            multiple of the weight.
        box_in_units: How far any dual may move in one iteration, in units.
        box_growth: A dual's box grows by this factor in each iteration that it binds, as long as
            the dual error is below `trusted_dual_error`.
        trusted_dual_error: Above this dual error, a box that binds shrinks slowly.
        counter_emphasis: The emphasis on rows that count buses or km, which every column is in.
        slack_buses: A row of the rotation with so many buses to spare is left out of the steps.
        root_iterations: The most iterations on the root relaxation.
        root_primal_error: The root has converged below this primal error and `root_dual_error`.
        root_dual_error: The negative reduced cost that pricing still finds, in units for each trip.
    """

    steps: int = 40
    spare_columns: float = 1.5
    full_pricing_every: int = 8
    rebuild_share: float = 0.6
    least_weight: float = 0.012
    most_weight: float = 1.5
    weight_factor: float = 1.05
    error_balance: float = 0.18
    warm_error_balance: float = 0.12
    box_in_weights: float = 2.0
    box_in_units: float = 0.3
    box_growth: float = 1.3
    trusted_dual_error: float = 0.05
    counter_emphasis: float = 4.0
    slack_buses: float = 1.0
    root_iterations: int = 400
    root_primal_error: float = 0.004
    root_dual_error: float = 0.002


@dataclass(frozen=True)
class PricingParameters(_Numbers):
    """How much work pricing does. No value makes a bound untrue.

    Attributes:
        heuristic_buckets: The resolution of a battery in heuristic pricing. It doubles with every
            second step of effort.
        bucket_jitter: Each heuristic pass widens its buckets by up to this share, so that rounding
            does not always hide the same blocks.
        heuristic_labels: The labels that a node keeps in heuristic pricing.
        thinned_arcs: The arcs out of each node that stay in the thinned network.
        exact_buckets: The same in exact pricing and enumeration.
        exact_labels: The labels that exact pricing has room for, on average for each node. Each
            step of effort triples them.
        most_labels: The labels in a whole network, beyond which they are no longer tripled.
        label_shares: A node may take so many times its share of the room that is left.
        finer_with_plugs: A plug's price makes each kWh count. A battery that shares its table with
            a shift then has so many times more buckets.
        most_cells: The size of a completion table, at four bytes a cell, beyond which its buckets
            are made coarser.
        overlap: The share of its trips that a new block may have in common with better ones.
        patience: The search for a new block is given up after so many such trips in a row.
        greedy_steps: The nodes that the search for one greedy block may visit.
        enumeration_steps: The arcs that enumeration may try for each block that it may list.
    """

    heuristic_buckets: int = 512
    bucket_jitter: float = 0.05
    heuristic_labels: int = 4
    thinned_arcs: int = 6
    exact_buckets: int = 1024
    exact_labels: int = 24
    most_labels: int = 16_000_000
    label_shares: int = 20
    finer_with_plugs: int = 4
    most_cells: int = 120_000_000
    overlap: float = 0.9
    patience: int = 2
    greedy_steps: int = 2000
    enumeration_steps: int = 300

    def __post_init__(self) -> None:
        super().__post_init__()
        least = {"heuristic_labels": 1, "exact_labels": 1, "finer_with_plugs": 1, "thinned_arcs": 2}
        least |= {item.name: 8 for item in fields(self) if item.name.endswith("buckets")}
        for name, value in least.items():
            if (given := getattr(self, name)) < value:
                raise ValueError(f"PricingParameters.{name} is {given}: it must be >= {value}")


@dataclass(frozen=True)
class DivingParameters(_Numbers):
    """The diving heuristic.

    Attributes:
        share: The share of the remaining buses that each step fixes.
        certain: A column with this value is fixed at once.
        noise: Values are lowered at random by up to this share, so that dives differ.
        convergence: After each step.
        hurried_iterations: After so many of those iterations, a dive that is short of time goes on.
        runner_up: A column with this value is offered to SCIP after the dive...
        runner_up_trips: ...if no more trips than this were left.
        scip_nodes: SCIP's node limit for that choice.
        restarts: The most new dives for a schedule with more buses than the relaxation needs...
        restart_share: ...as long as one bus costs this share of the gap to the relaxation.
        bus_tolerance: The error that the relaxation's number of buses may have.
        site_convergence: After each decision on sites.
        site_time: The share of a dive's time that decisions on sites may take.
        favourite_site: A site with this value is built.
        last_site: The last undecided site is built if it has this value.
    """

    share: float = 0.04
    certain: float = 0.9
    noise: float = 0.1
    convergence: Convergence = Convergence(4, 30, 0.02)
    hurried_iterations: int = 8
    runner_up: float = 0.15
    runner_up_trips: int = 400
    scip_nodes: int = 10
    restarts: int = 4
    restart_share: float = 0.5
    bus_tolerance: float = 0.25
    site_convergence: Convergence = Convergence(15, 30, 0.02)
    site_time: float = 0.4
    favourite_site: float = 0.7
    last_site: float = 0.2


@dataclass(frozen=True)
class NeighbourhoodParameters(_Numbers):
    """Large neighbourhood search.

    Attributes:
        first_size: The blocks that are freed at first.
        growth: That number grows by this factor with each failure, and shrinks twice as fast.
        patience: The search ends after so many failures with every block freed.
        least_gain: A dive is given up when it cannot gain this much, in units.
        convergence: Before each dive.
        diving_share: The share of the buses that each step of these dives fixes.
    """

    first_size: int = 12
    growth: float = 1.03
    patience: int = 25
    least_gain: float = 0.005
    convergence: Convergence = Convergence(15, 60, 0.01)
    diving_share: float = 0.08


@dataclass(frozen=True)
class BoundParameters(_Numbers):
    """The Lagrangian bound.

    Attributes:
        first_iterations: A node has so many iterations before it is judged.
        least_iterations: Iterations between two exact pricing passes...
        iteration_work: ...and more, until they are this multiple of the last pass's work...
        most_iterations: ...up to so many.
        iteration_work_if_two: That multiple with two resources, where the heuristic misses more.
        smoothing: The weight of each iteration's duals in the running mean that is priced.
        most_effort: The highest effort of exact pricing.
        sparing_effort: From this effort, a pass looks only for the blocks that matter most...
        sparing_share: ...which gain this share of what the last pass found for every bus.
        tolerance: A bound is good enough within this share of the gap from its relaxation's value.
        widest_gap: For that, the gap counts as at most this share of the value, since a poor
            schedule is no reason for a poor bound. It is ten times wider while sites are open.
        patience: A node is left or split after so many passes that gain next to nothing, if
            those are also half of all that it has had.
        most_nodes: The most nodes into which the problem is split.
        fractionality: How far from a whole number a value must be for a split.
        infeasibility_passes: Exact passes that try to prove that there is no schedule.
    """

    first_iterations: int = 30
    least_iterations: int = 4
    iteration_work: float = 4.0
    iteration_work_if_two: float = 1.0
    most_iterations: int = 60
    smoothing: float = 0.2
    most_effort: int = 5
    sparing_effort: int = 3
    sparing_share: float = 0.5
    tolerance: float = 0.08
    widest_gap: float = 0.005
    patience: int = 12
    most_nodes: int = 300
    fractionality: float = 0.06
    infeasibility_passes: int = 300


@dataclass(frozen=True)
class BranchAndPriceParameters(_Numbers):
    """Branch and price.

    Attributes:
        most_effort: The highest effort of exact pricing.
        inherited_columns: Columns that a node hands to its children, for each trip.
        most_enumerated: Enumeration by reduced cost gives up beyond so many paths.
        most_for_scip: SCIP closes a node that has no more distinct blocks than this...
        most_for_scip_if_narrow: ...or than this, if their range of reduced costs is narrow.
        narrow: A range is narrow below this share of the bound.
        scip_nodes: SCIP's node limit.
        most_arcs: Without resources, SCIP gets the arc flow model once the gap leaves no more arcs.
        first_arcs: Its first solve has so many of them, and each further one twice as many.
        arc_flow_nodes: The node limit of each.
    """

    most_effort: int = 7
    inherited_columns: int = 6
    most_enumerated: int = 50_000
    most_for_scip: int = 1500
    most_for_scip_if_narrow: int = 5000
    narrow: float = 0.001
    scip_nodes: int = 300
    most_arcs: int = 40_000
    first_arcs: int = 5000
    arc_flow_nodes: int = 5000


@dataclass(frozen=True)
class PhaseParameters(_Numbers):
    """Which phases of the search for blocks run, and for how long.

    Attributes:
        by_lines_from_trips: From this size, a first schedule is made a few lines at a time, so that
            it does not wait for the whole network.
        by_lines_trips: The trips in each of those groups of lines.
        greedy_eagerness: The factor on the trips' duals in greedy blocks. Without it, a bus that
            could go out again stays in once its best trips are taken.
        greedy_iterations: The root's iterations after which its duals give new greedy blocks.
        enumerate_up_to_trips: Up to this size, the search tries to enumerate all blocks.
        most_enumerated: SCIP chooses among all blocks if there are no more than this.
        enumeration_nodes: SCIP's node limit for that.
        flow_from_trips: From this size, the flow relaxation is solved before column generation.
        flow_duals: Where buses are reused, its duals have this share in the first ones. They are
            those of one vertex, and alone they are too extreme.
        iterations_without_shifts: Before the first exact pricing of the bound that ignores shifts.
        gain_without_shifts: That bound is left once it can gain only this share of the cost.
        two_step_above_trips: Above this size, the two-step heuristic runs beside a root that has
            no flow to start from.
        exact_up_to_trips: Up to this size, branch and price has a worker of its own.
        exact_sites_up_to_trips: Up to this size, it decides the sites too.
        exact_plugs_up_to_trips: Up to this size, it also works on the relaxed model of plugs.
        bound_steps_before_exact: Steps of the Lagrangian bound before it takes over.
        exact_if_narrow_up_to_trips: Up to this size, it is tried once the gap is narrow.
        narrow_gap: A gap is narrow below this.
        bound_steps_beside_plugs: Further steps of a bound that ignores plugs and is branching.
        slot_halvings: How often the plugs' time slots are halved if a gap remains.
        flow_time: The share of the time left that the flow relaxation may take.
        root_time: The share of the time left that the root relaxation may take.
        two_step_time: The same for the two-step heuristic beside it.
        dive_time: The same for the dive.
        first_step_time: The share of the time that `method: two_step` spends on duties.
    """

    by_lines_from_trips: int = 2500
    by_lines_trips: int = 1000
    greedy_eagerness: float = 1.15
    greedy_iterations: tuple[int, ...] = (20, 50, 120)
    enumerate_up_to_trips: int = 2000
    most_enumerated: int = 4000
    enumeration_nodes: int = 500
    flow_from_trips: int = 1000
    flow_duals: float = 0.7
    iterations_without_shifts: int = 80
    gain_without_shifts: float = 0.001
    two_step_above_trips: int = 1000
    exact_up_to_trips: int = 300
    exact_sites_up_to_trips: int = 100
    exact_plugs_up_to_trips: int = 30
    bound_steps_before_exact: int = 20
    exact_if_narrow_up_to_trips: int = 1000
    narrow_gap: float = 0.002
    bound_steps_beside_plugs: int = 40
    slot_halvings: int = 2
    flow_time: float = 0.2
    root_time: float = 0.35
    two_step_time: float = 0.6
    dive_time: float = 0.85
    first_step_time: float = 0.85


@dataclass(frozen=True)
class NightParameters(_Numbers):
    """The rounds of the search where the day repeats.

    Attributes:
        sketch_iterations: The first prices come from greedy schedules, each of which is guided by
            so many iterations of column generation.
        most_sketches: Sketches go on up to this number while they move the prices.
        sketch_time: The share of the time limit that they may take.
        settled: Prices are settled when new ones promise less than this share of the cost.
        first_gap: The first round ends at this share of `solver.gap`. The rest is left for what
            the charging costs beyond its prices.
        most_rounds: The most rounds of blocks and charging.
        least_round: A round that ran out of time is followed by another only if this share of its
            time is left.
        tight: Limits are tight if this share of plugs and grid cannot feed the fleet.
        time_under_limits: The share of the time left that the first round may take if plugs or grid
            are limited.
        rounds_if_tight: Where limits are tight, the time is shared among so many rounds.
        first_premium: The cap on a kWh's price lies this share of its driving's cost above the
            dearest charging.
        premium_growth: That share grows by this factor while no schedule fits the limits...
        most_premium: ...up to this.
        least_derating: After a night that fails unforeseen, prices are those for sites that are
            smaller by this share and by the share of the energy that was lacking...
        most_derating: ...but by no more than this in all.
        charging_seconds_a_trip: The time that is kept for the charging, up to a quarter of all.
        grace_seconds: If the time limit leaves no plan, a first one may take so much longer...
        grace_seconds_a_trip: ...and this for each trip.
        seconds_after_exact: The time for rounds once the model of a few trips has given a plan.
    """

    sketch_iterations: int = 12
    most_sketches: int = 5
    sketch_time: float = 0.12
    settled: float = 0.001
    first_gap: float = 0.5
    most_rounds: int = 12
    least_round: float = 0.3
    tight: float = 0.8
    time_under_limits: float = 0.75
    rounds_if_tight: int = 4
    first_premium: float = 0.03
    premium_growth: float = 2.0
    most_premium: float = 2.0
    least_derating: float = 0.02
    most_derating: float = 0.12
    charging_seconds_a_trip: float = 0.002
    grace_seconds: float = 5.0
    grace_seconds_a_trip: float = 0.002
    seconds_after_exact: float = 2.0


@dataclass(frozen=True)
class SearchParameters:
    """All tuning numbers of the search for blocks."""

    phases: PhaseParameters = field(default_factory=PhaseParameters)
    master: MasterParameters = field(default_factory=MasterParameters)
    pricing: PricingParameters = field(default_factory=PricingParameters)
    diving: DivingParameters = field(default_factory=DivingParameters)
    neighbourhood: NeighbourhoodParameters = field(default_factory=NeighbourhoodParameters)
    bound: BoundParameters = field(default_factory=BoundParameters)
    branch_and_price: BranchAndPriceParameters = field(default_factory=BranchAndPriceParameters)
    night: NightParameters = field(default_factory=NightParameters)


DEFAULTS = SearchParameters()
