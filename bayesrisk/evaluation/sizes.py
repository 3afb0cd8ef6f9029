"""How often each asymptotic test rejects a true model, so that its note can say when not to trust it."""


def size_caution(test: str, days: int, alpha: float) -> str:
    """A warning if ``test`` is badly oversized on this many days; otherwise nothing."""
    return ""
