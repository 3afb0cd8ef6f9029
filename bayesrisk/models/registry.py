"""Model names, and models written as text."""

import re
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache, partial
from importlib import import_module
from inspect import ismodule
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesrisk.core.errors import InputError, suggest, warn

if TYPE_CHECKING:
    import pandas as pd

    from bayesrisk.fitting.model import Model


class Entry(NamedTuple):
    """Modules are imported on first use, so that one model's forecast does not wait for every family."""

    path: str
    arguments: tuple[str, ...]
    description: str

    def builder(self) -> Any:
        module, name = self.path.split(".")
        return partial(getattr(import_module(f"bayesrisk.models.{module}"), name), *self.arguments)


ENTRY_POINTS = "bayesrisk.models"

_VARIANCES = {
    "garch": "GARCH",
    "gjr": "GJR-GARCH",
    "ngarch": "NGARCH",
    "egarch": "EGARCH",
    "aparch": "APARCH",
    "cgarch": "Two-component GARCH",
}
_LAWS = {
    "normal": "normal",
    "t": "Student's t",
    "skewt": "skewed t",
    "fhs": "filtered historical",
    "evt": "Pareto-tailed",
}
_DYNAMICS = {"ccc": "Constant correlation", "dcc": "Engle's DCC", "cdcc": "Aielli's corrected DCC"}
_FORMS = {"sav": "symmetric absolute value", "ig": "indirect GARCH"}

MODELS: dict[str, Entry] = {
    "hs": Entry("historical.HistoricalSimulation", (), "Historical simulation"),
    "ewma": Entry("garch.Ewma", (), "RiskMetrics exponential smoothing"),
    **{
        f"{variance}-{law}": Entry("garch.Garch", (variance, law), f"{title}, {_LAWS[law]} innovations")
        for variance, title in _VARIANCES.items()
        for law in _LAWS
    },
    **{
        f"har-{law}": Entry("har.Har", (law,), f"Moving averages of returns and ranges, {_LAWS[law]} innovations")
        for law in ("normal", "t", "skewt", "fhs")
    },
    "mixn": Entry("mixn.MixN", (), "Mixed normal GARCH"),
    **{f"caviar-{form}": Entry("caviar.Caviar", (form,), f"ES-CAViaR, {title}") for form, title in _FORMS.items()},
    **{
        f"care-{form}": Entry("caviar.Care", (form,), f"Autoregressive expectiles, {title}")
        for form, title in _FORMS.items()
    },
    **{
        f"{dynamics}-{law}": Entry("dcc.Dcc", (dynamics, law), f"{title}, {_LAWS[law]} innovations")
        for dynamics, title in _DYNAMICS.items()
        for law in ("normal", "t", "fhs")
    },
    **{f"copula-{law}": Entry("copula.Copula", (law,), f"Copula, {_LAWS[law]}") for law in ("normal", "t", "skewt")},
    **{
        f"{dynamics}-al": Entry("dcc_al.DccAl", (dynamics,), f"{title}, fitted to the portfolio's tail")
        for dynamics, title in (("dcc", "DCC"), ("cdcc", "Corrected DCC"), ("bekk", "Scalar BEKK"))
    },
    "comfort": Entry("comfort.Comfort", (), "Generalised hyperbolic with GARCH scales"),
    "asset-fhs": Entry("historical.AssetFhs", (), "Filtered historical simulation, asset by asset"),
    "dfm": Entry("dfm.Dfm", (), "Dynamic factor model, for thousands of assets"),
    "ensemble": Entry("ensemble.Ensemble", (), "An average of models, by default HAR, GJR and NGARCH"),
}
_FAMILIES = {
    "garch.Garch": "A variance, then innovations",
    "har.Har": "Moving averages of returns, and of any highs and lows",
    "caviar.Caviar": "ES-CAViaR",
    "caviar.Care": "Autoregressive expectiles",
    "dcc.Dcc": "A correlation, then innovations",
    "copula.Copula": "Margins joined by a copula",
    "dcc_al.DccAl": "A covariance fitted to the portfolio's tail",
}

_registered: dict[str, "Model"] = {}
_by_spec: dict[str, "Model"] = {}


def model(spec: "str | Model", /, **options: Any) -> "Model":
    """The model of that name: ``model("ngarch-skewt", ar=3)``, or as text ``model("ngarch-skewt:ar=3")``.

    In text, members are joined by +, and a model with options of its own goes in parentheses:
    ``"ensemble:members=hs+(gjr-t:ar=1)"``. ``label`` is its name in tables, by default the text given.

    Examples
    --------
    >>> import bayesrisk as br
    >>> br.model("gjr-t:ar=1") == br.model("gjr-t", ar=1) == br.Garch("gjr", "t", ar=1)
    True
    """
    from bayesrisk.fitting.model import Model
    from bayesrisk.fitting.specification import option_text, without_marks

    if isinstance(spec, Model):
        return replace(spec, **{"label": "", **options}) if options else spec
    if not isinstance(spec, str):
        raise InputError(f"A model is a name such as 'gjr-t', not {spec!r}. `bayesrisk models` lists them.")
    name, _, rest = (part.strip() for part in _unwrapped(spec).partition(":"))
    (build, family), given = _builder(name), _parse_options(rest, spec) | options
    known = [*_options(family), "label"]
    for option in given:
        if option not in known:
            raise InputError(f"{name} has no option '{option}'. {suggest(option, known)}")
    if "label" not in given:
        added = ",".join(f"{option}={option_text(value)}" for option, value in options.items())
        joint = "," if rest else ":"
        given["label"] = without_marks(_unwrapped(spec) + (joint + added if added else ""))
    return build(**given)


def register(name: str, model: "Model") -> None:
    """Let ``name`` stand for a model wherever names are taken, options after a colon included.

    For the command line, an installed package does the same with an entry point in the group ``bayesrisk.models``.

    Examples
    --------
    >>> import bayesrisk as br
    >>> br.register("house", br.Garch("gjr", "t", ar=1))
    >>> br.model("house:nu=6") == br.Garch("gjr", "t", ar=1, nu=6)
    True
    """
    from bayesrisk.fitting.model import Model

    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"A model's name is made of letters, digits, dots, hyphens and underscores, not {name!r}.")
    if name.lower() in MODELS:
        raise InputError(f"'{name}' is a built-in model. Choose another name.")
    if not isinstance(model, Model):
        raise InputError(f"'{name}' must stand for a model, such as br.Garch(step, 't'), not a {type(model).__name__}.")
    _registered[name.lower()] = model


def remember(model: "Model") -> None:
    """Let a model of a user's own making be found by its text, as a saved fit holds it."""
    _by_spec[model.spec] = model


def registered() -> dict[str, "Model"]:
    """The models that this program and installed packages have added."""
    _load_entry_points()
    return dict(_registered)


@cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            found = entry.load()
            found = found() if callable(found) else found
            # A module or a function may instead call ``register`` itself.
            if found is not None and not ismodule(found) and entry.name.lower() not in _registered:
                register(entry.name, found)
        except Exception as error:  # one broken package must not hide the other models
            warn(f"The model '{entry.name}' from {entry.value} could not be loaded: {error}")


def _builder(name: str) -> tuple[Callable[..., "Model"], type]:
    """What makes the model of that name from its options, and its family."""
    if name.lower() in MODELS:
        build = MODELS[name.lower()].builder()
        return build, build.func
    if name.lower() in _registered or name.lower() in registered():
        found = _registered[name.lower()]
        return partial(replace, found), type(found)
    if name in _by_spec:
        return partial(replace, _by_spec[name]), type(_by_spec[name])
    from bayesrisk.fitting.specification import without_marks
    from bayesrisk.models.garch import Garch
    from bayesrisk.parts.user_variance import DEFINED

    part, _, law = name.rpartition("-")
    if part in DEFINED:
        return partial(Garch, DEFINED[part], law), Garch
    if "#" in name:
        raise InputError(
            f"The model '{without_marks(name)}' is of your own making, and is not defined here as it was then. "
            "Define or import it first, unchanged, or install the package that has it."
        )
    raise InputError(
        f"There is no model '{name}'. {suggest(name, [*MODELS, *_registered])} `bayesrisk models` lists them."
    )


def list_models() -> "pd.DataFrame":
    """Every model's ``name``, ``description`` and ``options`` with their defaults.

    Examples
    --------
    >>> import bayesrisk as br
    >>> "gjr-t" in br.list_models()["name"].tolist()
    True
    """
    import pandas as pd

    from bayesrisk.fitting.specification import option_text

    def options(one: "Model") -> str:
        values = {option: getattr(one, option) for option in _options(type(one))}
        if getattr(one, "innovations", None) not in ("t", "skewt"):
            values.pop("nu", None)
        return ", ".join(f"{name}={'' if value is None else option_text(value)}" for name, value in values.items())

    rows = [(name, entry.description, options(entry.builder()())) for name, entry in MODELS.items()]
    rows += [(name, f"Your own: {one.name}", options(one)) for name, one in registered().items()]
    return pd.DataFrame(rows, columns=["name", "description", "options"])


def families() -> "pd.DataFrame":
    """The same with a row for each family, whose ``name`` shows the parts that combine."""
    table = list_models()
    family = [MODELS[name].path if name in MODELS else name for name in table["name"]]

    def joined(names: "pd.Series") -> str:
        columns = [list(dict.fromkeys(column)) for column in zip(*(name.split("-") for name in names))]
        return "-".join(column[0] if len(column) == 1 else "{" + ",".join(column) + "}" for column in columns)

    rows = table.groupby(family, sort=False).agg(
        {"name": joined, "description": "first", "options": lambda texts: max(texts, key=len)}
    )
    rows["description"] = [_FAMILIES.get(path, text) for path, text in rows["description"].items()]
    return rows.reset_index(drop=True)


def parts() -> dict[str, dict[str, str]]:
    """What each part's name stands for, by kind."""
    return {"variance": _VARIANCES, "innovations": _LAWS, "correlation": _DYNAMICS, "quantile form": _FORMS}


def split_members(text: str) -> list[str]:
    return _split(text, "+;|,")


def _options(family: type) -> dict[str, Any]:
    return {option.name: option.default for option in fields(family) if option.compare and not option.metadata}


def _unwrapped(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if re.fullmatch(r"\([^()]*(\([^()]*\)[^()]*)*\)", text) else text


def _split(text: str, separators: str) -> list[str]:
    """Split at separators outside parentheses."""
    parts, depth = [""], 0
    for char in text:
        depth += (char == "(") - (char == ")")
        if char in separators and depth == 0:
            parts.append("")
        else:
            parts[-1] += char
    return [part.strip() for part in parts if part.strip()]


def _parse_options(text: str, whole: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for part in _split(text, ","):
        option, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals or option in options:
            raise InputError(
                f"Cannot read '{part}' in the model '{whole}'. Give each option once, as name:option=value,..."
            )
        options[option] = value if option == "label" else _parse_value(value)
    return options


def _parse_value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)
