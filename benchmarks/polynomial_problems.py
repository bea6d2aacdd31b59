"""Seeded sparse polynomials under constraints."""

import numpy as np

Problem = tuple[str, str | list[str]]  # the objective and the constraints

DOMAINS = ("box", "ball", "sphere", "simplex", "positive box", "two inequalities")


def _sparse(rng: np.random.Generator, variables: int, terms: int, top: int) -> str:
    """Normal coefficients on distinct monomials, each in one to three variables."""
    monomials: dict[str, float] = {}
    while len(monomials) < terms:
        axes = sorted(rng.choice(variables, rng.integers(1, min(3, variables) + 1), replace=False))
        monomials["*".join(f"x{i}^{rng.integers(1, top + 1)}" for i in axes)] = rng.normal()
    return " ".join(f"{c:+.3f}*{monomial}" for monomial, c in monomials.items())


def random_problem(domain: str, variables: int, terms: int, seed: int = 0) -> Problem:
    rng = np.random.default_rng([seed, DOMAINS.index(domain), variables, terms])
    names = [f"x{i}" for i in range(variables)]
    objective, squares = _sparse(rng, variables, terms, 4), " + ".join(f"{x}^2" for x in names)
    constraints = {
        "box": "; ".join(f"-1 <= {x} <= 1" for x in names),
        "ball": f"{squares} <= 2",
        "sphere": f"{squares} = 1",
        "simplex": f"{' + '.join(names)} <= 2; {', '.join(names)} >= 0",
        "positive box": "; ".join(f"0.5 <= {x} <= 1.5" for x in names),
        "two inequalities": f"{squares} <= 3; {_sparse(rng, variables, 4, 2)} <= 0.2",
    }
    return objective, constraints[domain]


def random_problems(variables: int, terms: int) -> list[Problem]:
    return [random_problem(domain, variables, terms) for domain in DOMAINS]
