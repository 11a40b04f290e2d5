"""The tuning constants of the capacitated method. Sizes are shares of the problem's own typical ones."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    # The dual ascent.
    tol: float = 1e-4  # the default gap for `optimal`, as in MIP solvers
    stall: float = 2e-6  # the share of the bound that further steps must promise: a fiftieth of `tol`
    highest_price: float = 1e9  # in typical prices; a finite box keeps an unbounded dual computable
    dual_steps: int = 20  # in one iteration, after which the figures are reported
    most_dual_steps: int = 2000  # ends an ascent that neither stalls nor proves infeasibility
    # From five times this many products on, a sample gives the first prices.
    sample: int = 2000
    sample_steps: int = 80
    sampling_error: float = 0.15  # the share of them that the ascent's first step may change

    # The shares of the limit by which the prices, and then the blend, must be ready. Large problems get
    # their plan from these two phases; small ones finish them at once, and the search has the rest.
    dual_share: float = 0.4
    blending_share: float = 0.8
    proof_share: float = 0.8  # of the time that is left, for HiGHS; the search goes on if it fails
    refuting_share: float = 0.5  # the same, where no plan is known
    beam_share: float = 0.7
    patience: float = 0.5  # with no plan by then, best effort gets the rest

    # Blending. The penalty on excess load starts soft, so that cheap plans get in, and ends stiff, so that
    # the load fits. The multipliers are perturbed more and more, so that new plans keep being offered.
    blending_steps: int = 80
    stiffness: tuple[float, float] = (0.002, 0.5)
    stiffness_in_ascent: float = 0.02
    perturbation: tuple[float, float] = (0.01, 0.1)
    smoothing_sweeps: int = 4  # each sweep adds setups, so later ones rarely help
    flow_cells: int = 1_500_000  # beyond this, one flow over all products takes too long to interrupt
    flow_calls: int = 20  # of the kernel for that flow, each about a tenth of a second

    # Fitting. With few products the loads of detours cannot cancel, and annealing does better.
    few: int = 32
    beam_cells: int = 400_000  # beyond this the blend is near its bound, and a flow for each plan is slow
    beams: int = 3  # rounds, unless the limit is one of time
    most_beams: int = 40

    # Annealing. Very many products are annealed in groups, which take turns while the others stand still.
    whole: int = 300  # up to this many products are annealed together
    group: int = 24
    chains: int = 2  # fixed, so that the answer does not depend on the number of threads
    moves: int = 2048  # of one chain in one round, which is one kernel call
    rounds: int = 200  # when no limit is given
    fitted_rounds: int = 40  # in their place, after a beam search that found a plan: they seldom beat it
    usual_move: float = 0.12  # a first guess at its priced cost, in the costs of a lot
    first_moves: int = 10  # for each cell, in the first episode of a whole problem
    group_moves: int = 20  # for each cell, in a group's episode
    growth: int = 16  # of a whole problem's episodes, so that the last one has nearly all the time
    # Temperatures, in typical setup costs over the root of the number of products, which counts as `fewest`
    # at the least. A group starts cooler, as its plan is already a good one.
    hot: float = 0.45
    warm: float = 0.22
    cold: float = 0.08
    fewest: int = 10
    # The first penalty on overload, in prices: low enough to cross infeasible ground, or so high that
    # feasibility comes first.
    penalty: float = 2.0
    feasibility_penalty: float = 1000.0


PARAMETERS = Parameters()
