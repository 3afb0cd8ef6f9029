"""What the defaults were in each version of the stored formats. Runs, fits and study files keep their own."""

from bayesrisk.fitting.model import Model
from bayesrisk.inference.priors import DEFAULT_PRIOR
from bayesrisk.models.registry import model

FIRST_ENSEMBLE = "ensemble:members=ngarch-skewt+garch-skewt+gjr-t+ngarch-fhs"


def stored_spec(spec: str, version: int) -> str:
    """Today's text for the model that ``spec`` named in that version."""
    return FIRST_ENSEMBLE if version == 1 and spec == "ensemble" else spec


def stored_model(given: Model, version: int) -> Model:
    """The model that the same name stood for in that version, under the same label."""
    spec = stored_spec(given.spec, version)
    return given if spec == given.spec else model(spec, label=given.label)


def stored_prior(version: int) -> str:
    """The prior that applied in that version when none was named."""
    return "weak" if version == 1 else DEFAULT_PRIOR
