"""Backtests, losses and model comparison.

``evaluate`` runs everything on a run or a table. Each test and loss is also a plain function on arrays, in
which VaR and ES are positive losses, a violation is ``return < -var``, and a day with a NaN is left out.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
