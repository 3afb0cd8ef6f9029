import numpy as np
import pytest


@pytest.fixture
def simulate():
    """Draw multivariate t rows, equicorrelated within each (correlation, rows) given."""
    generator = np.random.default_rng(0)

    def draw(*plan, assets=4, nu=None):
        rho = np.repeat(*zip(*plan))[:, None]
        values = np.sqrt(rho) * generator.standard_normal(rho.shape)
        values = values + np.sqrt(1 - rho) * generator.standard_normal((len(rho), assets))
        return values if nu is None else values / np.sqrt(generator.chisquare(nu, rho.shape) / nu)

    return draw


@pytest.fixture(params=["wied", "duan-wied"])
def name(request):
    return request.param
