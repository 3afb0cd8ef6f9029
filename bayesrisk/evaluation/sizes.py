"""How often each asymptotic test rejects a true model, so that its note can say when not to trust it."""

import numpy as np

# Percent of true models rejected at the 5% level, by the number of violations expected, as printed by
# diagnostics/size_and_power.py. Tests that never exceed 8% are absent.
_EXPECTED = (2.5, 6.25, 10.0, 25.0, 62.5)
_SIZES = {
    "uc": (10, 8, 6, 5, 5),
    "duration": (12, 10, 7, 8, 8),
    "dq4": (10, 11, 9, 9, 5),
    "vqr": (44, 20, 18, 13, 8),
    "nz": (41, 25, 21, 13, 10),
    "nz_general": (1, 7, 11, 10, 8),
    "esr_strict": (18, 11, 9, 7, 5),
    "esr_auxiliary": (18, 11, 9, 7, 5),
}
_NOMINAL_FROM = 250  # expected violations at which the asymptotic 5% is assumed to hold
_BADLY = 10


def size_caution(test: str, days: int, alpha: float) -> str:
    """A warning if ``test`` is badly oversized on this many days; otherwise nothing."""
    if test not in _SIZES:
        return ""
    size = round(np.interp(np.log(days * alpha), np.log([*_EXPECTED, _NOMINAL_FROM]), [*_SIZES[test], 5]))
    if size < _BADLY:
        return ""
    if days * alpha < _EXPECTED[0]:
        return "unreliable at this sample size, and can be badly oversized"
    return f"oversized at this sample size: rejects about {size}% of true models at the 5% level"
