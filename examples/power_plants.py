"""Which of 16 power plants to run in each hour of a day, and what a megawatt-hour is then worth."""

import numpy as np
import pyomo.environ as pyo
from matplotlib.figure import Figure
from pyomo.gdp import Disjunction

import mincone.pyomo  # noqa: F401 (it registers the solver)

rng, plants, hours = np.random.default_rng(0), range(16), range(24)
capacity = np.sort(rng.uniform(80, 600, len(plants)))[::-1]  # in MW
fuel = np.linspace(18, 60, len(plants))  # in dollars a MWh, at full output
demand = capacity.sum() * (0.6 - 0.25 * np.cos(2 * np.pi * (np.array(hours) - 3) / 24))

m = pyo.ConcreteModel()
m.power = pyo.Var(plants, hours, bounds=lambda _, p, h: (0, capacity[p]))
m.started = pyo.Var(plants, hours, bounds=(0, 1))
m.mode = Disjunction(
    plants, hours, rule=lambda m, p, h: [[m.power[p, h] == 0], [m.power[p, h] >= 0.4 * capacity[p]]]
)
on = {key: mode.disjuncts[1].binary_indicator_var for key, mode in m.mode.items()}
m.start = pyo.Constraint(
    plants, hours, rule=lambda m, p, h: m.started[p, h] >= on[p, h] - on[p, (h - 1) % 24]
)
m.demand = pyo.Constraint(hours, rule=lambda m, h: sum(m.power[:, h]) == demand[h])
m.cost = pyo.Objective(
    expr=sum(
        capacity[p] * fuel[p] * (0.75 * (m.power[p, h] / capacity[p]) ** 1.5 + 0.25 * on[p, h])
        + 30 * capacity[p] * m.started[p, h]
        for p, h in on
    )
)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

result = pyo.SolverFactory("mincone").solve(m, timelimit=60, options={"mip_gap": 0.005})
plan = np.array([[m.power[p, h].value for h in hours] for p in plants])
prices = np.array([m.dual[m.demand[h]] for h in hours])
print(f"The day costs ${m.cost():,.0f}, and no plan is below ${result.problem.lower_bound:,.0f}.")
print(f"From {(plan > 1).sum(axis=0).min()} to {(plan > 1).sum(axis=0).max()} plants run.")
print(f"A further MWh costs from ${prices.min():.0f} to ${prices.max():.0f}.")

figure = Figure(figsize=(7.5, 4.5), layout="constrained")
above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
for p in plants:
    shade = str(0.25 + 0.6 * p / len(plants))
    above.bar(hours, plan[p], 1, plan[:p].sum(axis=0), color=shade, edgecolor="white")
above.set(ylabel="MW, from cheap (dark) to dear", ylim=(0, 1.05 * demand.max()))
below.step(hours, prices, where="mid")
below.set(xlabel="hour", ylabel="$ a MWh")
figure.savefig("power-plants.png", dpi=110)
