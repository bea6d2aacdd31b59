from functools import partial

import pytest

from tests.embedding import drivers
from tests.embedding.drivers import Gurobi, Pyomo, PyomoKernel, PyomoOnScip, Scip


@pytest.fixture(params=[Gurobi, Scip, Pyomo, PyomoOnScip, PyomoKernel])
def native(request):
    return request.param()


@pytest.fixture(params=drivers.PYOMO_OPTIONS)
def solve_each(request):
    """`drivers.solve` on each of Pyomo's interfaces, which do not all read a row alike."""
    return partial(drivers.solve, interface=request.param)
