"""A fit as a folder: ``fit.json``, ``state.npz``, ``params.csv`` and, with draws, ``posterior.nc``.

The state holds the data and each step's solution. Loading poses the same steps again and answers them from
the state, so nothing is estimated twice. Step keys and coordinates are therefore part of the format.
"""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError
from bayesrisk.core.files import PathLike, read_manifest, replacing, write_arrays, write_csv, write_manifest
from bayesrisk.data.frames import index_from_arrays, index_to_arrays
from bayesrisk.inference import storage
from bayesrisk.inference.solver import Solver
from bayesrisk.models.fit import Fit
from bayesrisk.models.history import History, Pnl
from bayesrisk.models.registry import model

FORMAT = 1


def save_fit(fit: Fit, folder: PathLike) -> Path:
    folder, window, solver = Path(folder), fit._window, fit._solver
    history = window.history
    arrays = {"returns": history.values, "weights": window.weights, **index_to_arrays(history.dates)}
    if history.factors is not None:
        arrays["factors"] = history.factor_frame.to_numpy()
    if (table := history.dated_weights) is not None:
        arrays |= {"weights": table.to_numpy(), **index_to_arrays(table.index, "weight_")}
    manifest = {
        "model": fit.model.spec,
        "label": fit.model.label,
        "method": fit.method,
        "prior": fit.prior,
        "seed": solver.seed,
        "samples": solver.samples,
        "calibrate": solver.calibrate,
        "levels": fit._levels,
        "fitted_levels": window.levels,
        "columns": history.columns,
        "factors": None if history.factors is None else list(history.factor_frame.columns),
        "exact_portfolio": history.exact,
        "pnl": history.pnl is not None,
        "bounds": solver.priors.bounds,
        "converged": fit.converged,
    }
    # The state carries its own copy of the manifest, so that an interrupted save cannot pair old with new.
    write_arrays(
        folder / "state.npz",
        arrays | storage.to_arrays(solver.answers()) | {"fit": np.array(json.dumps(manifest))},
    )
    write_csv(folder / "params.csv", fit.table().reset_index())
    if fit.idata is None:
        (folder / "posterior.nc").unlink(missing_ok=True)
    else:
        with replacing(folder / "posterior.nc") as scratch:
            fit.idata.to_netcdf(str(scratch), engine="h5netcdf")
    write_manifest(folder / "fit.json", FORMAT, manifest)
    return folder


def load_fit(folder: PathLike, *, pnl: Pnl | None = None) -> Fit:
    """The fit that ``fit.save(folder)`` stored. ``forecast(returns=...)`` then filters newer data with it.

    A function cannot be stored, so a fit made with ``pnl`` needs it again.
    """
    folder = Path(folder)
    read_manifest(folder / "fit.json", FORMAT, "saved fit")
    try:
        with np.load(folder / "state.npz") as stored:
            arrays: dict[str, Any] = dict(stored)
        manifest, steps = json.loads(str(arrays["fit"])), storage.from_arrays(arrays)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder / 'state.npz'} is missing or damaged ({error}). Fit and save the model again."
        ) from error
    if manifest["pnl"] and pnl is None:
        raise InputError(f"The fit in {folder} was made with a pnl function. Pass the same one to load_fit.")
    dates, spec = index_from_arrays(arrays), model(manifest["model"], label=manifest["label"])
    returns = pd.DataFrame(arrays["returns"].T, dates, manifest["columns"])
    factors = manifest["factors"] and pd.DataFrame(arrays["factors"], dates, manifest["factors"])
    weights = arrays["weights"]
    if "weight_dates" in arrays:
        weights = pd.DataFrame(weights, index_from_arrays(arrays, "weight_"), manifest["columns"])
    history = History(returns, [spec], weights, factors, manifest["exact_portfolio"], pnl)
    prior = "flat" if manifest["prior"] == "flat" else "weak"
    solver = Solver(manifest["method"], prior, manifest["seed"], manifest["samples"], manifest["calibrate"])
    solver.stored, solver.priors.name, solver.priors.bounds = steps, manifest["prior"], manifest["bounds"]
    levels = manifest["levels"] and tuple(manifest["levels"])
    return Fit(spec, history.window(levels=tuple(manifest["fitted_levels"])), solver, levels)
