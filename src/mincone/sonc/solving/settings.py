"""The optimiser's tolerances and budgets. They affect how good a bound is, never its truth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Circuit generation stops when no circuit can raise the bound by this share of its size.
    gap: float = 3e-8
    # The most rounds of solving and adding circuits.
    rounds: int = 100
    # Negative terms are enlarged by these shares in turn, so that a solver's errors leave them
    # covered.
    inflations: tuple[float, ...] = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
    # The width, in logarithms, of the first soft minimum over a term's circuits.
    softness: float = 0.3
    # The most steps of Newton's method for one softness.
    newton_steps: int = 60
    # The relative imbalance of a square at which Newton's method has converged.
    newton_residual: float = 1e-10
    # The enlargement of negative terms that makes up for that imbalance.
    newton_inflation: float = 2e-9
    # The feasibility and gap that Clarabel is asked for.
    solver_tolerance: float = 1e-9
    # The residuals and gap below which its answer counts as solved.
    solver_residual: float = 1e-8
    # Squares that cover a face with less than this share to spare are settled exactly.
    tight: float = 1e-6
    # A circuit that carries less than this share of its term is left out of the proof.
    trace: float = 1e-11
    # The number of starting points of the local search.
    starts: int = 16
    # Without constraints, the further starts of descents that may cross the axes.
    crossing_starts: int = 48
    # Seconds past a time limit for the first circuits, the proof and the local search.
    grace: float = 1.5

    # The margin of a second, poorer proof, of which a little is mixed in if rounding fails.
    wide_margin: float = 1e-3
    # A term whose moment is above this, in the solver's units, gets no margin.
    reach: float = 100.0
    # The feasibility and gap that Clarabel is asked for under constraints. Each term is to keep
    # ten times as much as a margin for rounding.
    moment_tolerance: float = 1e-9
    # Clarabel's longest step in each attempt. Between attempts the units are mended.
    steps: tuple[float, ...] = (0.95, 0.8, 0.9, 0.7)
    # An attempt is the last if its proof loses less than this share of the bound.
    loss: float = 2e-6
    # With up to this many pairs of terms, all get a cone. Beyond it, pairs are generated.
    all_pairs: int = 2500
    # If caps other than limits have more terms than this, level 0 is first tried in two halves.
    rays: int = 60
    # The tolerance of the solves that only serve to generate pairs.
    rough_tolerance: float = 1e-6
    # The most pairs that one round adds for a term.
    new_pairs: int = 8
    # A gap below this share of the best value counts as closed.
    closed: float = 3e-6
    # The work that shifts and higher levels may take by default, in cones times the solver's
    # iterations. It is doubled while there is no bound at all.
    budget: int = 150_000
    # The same for the pairs that are generated at level 0.
    first_budget: int = 3_000_000
    # The iterations that a solve is expected to take.
    iterations: int = 50
    # What setting up one relaxation counts for in that budget.
    overhead: int = 4000
    # The highest level that is tried by default.
    levels: int = 3
    # The origin is moved only if that leaves at most this many terms, or twice as many as before.
    shifted_terms: int = 120
    # Without constraints, levels are raised by default only up to this many terms.
    plain_terms: int = 12

    # The most entries in the Gram matrices of one proof, and the same while there is no bound.
    # Clarabel's time grows with the cube of a matrix's entries.
    gram_entries: int = 1100
    most_gram_entries: int = 2500
    # The most monomials that are listed, before the Newton polytope rules some out.
    monomials: int = 3000
    # Facts are multiplied, up to so many at a time, while that makes at most so many products.
    factors: int = 4
    blocks: int = 100
    # The most solves in the search for a face on which the matrices are definite. One on a matrix
    # with more than `gram_entries` counts for several.
    faces: int = 12

    # Branching ends at this gap, if only a time limit is given.
    branching_gap: float = 1e-6
    # A problem is split only if it has at most this many terms once multiplied out on a box.
    box_terms: int = 50_000
    # With more variables times terms than this, missing limits are first sought without the
    # objective, which is quicker and gives wider ones.
    limits_alone: int = 500
    # The most proofs in one tree. Each takes about a kilobyte.
    proofs: int = 200_000
    # The same where the user has asked for neither a gap nor a time limit.
    unasked_proofs: int = 3_000
    # Up to this many binary variables get the cuts of a semidefinite program.
    binaries: int = 50
    # A constraint also stands without its divisors, if their degree is at most this.
    cleared: int = 3
    # Linear constraints are multiplied by the box's sides if that makes at most this many terms.
    products: int = 2_000
    # The most rows that tie products to their factors. Those of low degree come first.
    ties: int = 3_000
    # With up to this many variables in products, squares of linear forms serve as cuts.
    paired: int = 12
    # The most rounds of such cuts on a box, and the most cuts in a round.
    cut_rounds: int = 6
    cuts: int = 4
    # A square must be this far below 0 to be a cut, and a round must close this share of the gap.
    least_cut: float = 1e-3
    cut_gain: float = 0.05
    # A new limit is kept if it moves by this share of half the box's width.
    least_gain: float = 0.02
    # A box whose limits took off this share is narrowed again before it is split.
    narrowing: float = 0.15


SETTINGS = Settings()
