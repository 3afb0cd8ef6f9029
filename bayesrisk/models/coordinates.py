"""Coordinates and weak priors that several families share. All are free of the data's units."""

from bayesrisk.core.errors import InputError
from bayesrisk.inference.problem import Coordinate, fixed

MAX_PERSISTENCE = 1 - 1e-6
MAX_NU = 500.0


def persistence(name: str = "persistence", owner: str = "beta", prior: tuple[float, float] = (3.3, 1.0)) -> Coordinate:
    """By default about 0.96, and between 0.79 and 0.995 nineteen times in twenty."""
    return Coordinate(name, 0.0, MAX_PERSISTENCE, prior, owner)


def news_share(name: str = "share", owner: str = "alpha", prior: tuple[float, float] = (-2.3, 0.8)) -> Coordinate:
    """The part of persistence due to the latest shock: by default about 0.09, from 0.02 to 0.32."""
    return Coordinate(name, 0.0, 1.0, prior, owner)


def intercept(name: str = "omega", owner: str = "omega", after: str = "persistence") -> Coordinate:
    """Omega, such that the long-run variance is within about a factor of four of the sample's."""
    return Coordinate(name, 1e-10, prior=(0.0, 0.7), owner=owner, follows=(after, -1.0))


def tilt(name: str = "tilt", owner: str = "gamma") -> Coordinate:
    """From -1, where only rises move the variance, to 1, where only falls do."""
    return Coordinate(name, -1.0, 1.0, (0.0, 1.5), owner)


def inverse_nu(least_nu: float = 2.05, prior: tuple[float, float] = (-0.9, 0.8)) -> Coordinate:
    """1/nu, in which the likelihood is nearly quadratic. By default nu is about 7, from 3 to 26."""
    return Coordinate("inverse_nu", 1 / MAX_NU, 1 / least_nu, prior, "nu")


def checked_nu(nu: object, applies: bool) -> float | None:
    """Degrees of freedom that a user has fixed."""
    if nu is None:
        return None
    if not applies:
        raise InputError("nu applies to t innovations only.")
    if not (isinstance(nu, int | float) and 2 < nu <= MAX_NU):
        raise InputError(f"nu must be a number above 2 and at most {MAX_NU:g}, not {nu!r}.")
    return float(nu)


def mean(name: str = "mu", owner: str = "mu") -> Coordinate:
    """In standard deviations."""
    return Coordinate(name, prior=(0.0, 0.5), owner=owner)


def correlation_dynamics(dynamic: bool) -> list[Coordinate]:
    """Persistence a + b and the share a / (a + b): about 0.96 and 0.035."""
    if not dynamic:
        return [fixed("persistence"), fixed("share")]
    return [persistence(owner="b", prior=(3.2, 1.2)), news_share(owner="a", prior=(-3.3, 1.2))]
