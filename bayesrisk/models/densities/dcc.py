"""Normal and t log-densities of standardised residuals under CCC, DCC and cDCC.

Coordinates: persistence a + b, the share a / (a + b), 1/nu. Data: a row per asset.
Settings: 1 for Aielli's correction, the number of bands, the dimension of each density, then a zero per asset.
"""

from bayesrisk.graph.operation import Operation, Tensor, scalars, vector
from bayesrisk.kernels import correlation, elliptical

drivers = Operation(correlation.drivers, correlation.drivers_reverse, (2, 1, 1), (2, 2), constants=1, saved=1)
targets = Operation(correlation.targets, correlation.targets_reverse, (2, 1), (2, 1), constants=1, saved=1)
inverse_scales = Operation(correlation.inverse_scales, correlation.inverse_scales_reverse, (2, 2, 1), (2,))
scaled_pairs = Operation(correlation.scaled_pairs, correlation.scaled_pairs_reverse, (2, 2, 1, 2), (2,))
forms = Operation(elliptical.forms, elliptical.forms_reverse, (2, 2, 1), (2,))
pair_forms = Operation(elliptical.pair_forms, elliptical.pair_forms_reverse, (2, 2), (2, 2), constants=1)
log_densities = Operation(elliptical.log_densities, elliptical.log_densities_reverse, (2, 2, 1), (1,))


def weights(point: Tensor) -> Tensor:
    """(a, b)."""
    persistence, share = scalars(point, 2)
    return vector(persistence * share, persistence * (1 - share))


def recursion(point: Tensor, z: Tensor, options: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The drivers, their target, (a, b) and the inverse scales. The target follows (a, b) and z."""
    ab = weights(point)
    driven, _ = drivers(z, ab, options)
    target, _ = targets(driven, options)
    return driven, target, ab, inverse_scales(driven, target, ab)


def log_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    found = forms(scaled_pairs(*recursion(point, data, settings)), data, settings[3:])
    return log_densities(found[0:1], found[1:2], vector(point[2], settings[2]))


def composite_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    log_dets, squares = pair_forms(scaled_pairs(*recursion(point, data, settings)), data)
    return log_densities(log_dets, squares, vector(point[2], settings[2]))
