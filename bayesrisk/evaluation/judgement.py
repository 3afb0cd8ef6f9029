"""From test results to pass or fail, and from there to sentences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesrisk.core.levels import percent
from bayesrisk.evaluation.coverage import binomial_pvalue
from bayesrisk.evaluation.inputs import BacktestResult, counted

PASS, FAIL, TOO_FEW, NO_FORECASTS = "pass", "fail", "too few to tell", "no forecasts"
UNDERSTATES, OVERSTATES, MISTIMED = "understates", "overstates", "mistimed"

THRESHOLD = 0.05 / 4  # four checks share a 5% chance of failing a true model
FEWEST_EXPECTED = 5
FEWEST_DRAWS = 999  # with too few, no simulated p-value could fall below the threshold
_FEWEST_FOR_BOOTSTRAP = 10
_MOST_MISSING = 0.1
_LOSS_NAMES = {"tick": "tick loss (VaR alone)", "fz0": "FZ0 loss (VaR and ES together)"}

BASIS = (
    "A model fails if any of four checks has a p-value below 1.25%, so that a correct model fails about one "
    "time in twenty or less: the number of violations (exact binomial test), their clustering (duration "
    "test), their predictability (CaViaR test) and, where ES can be tested, their depth (Acerbi-Székely Zes, "
    "or else McNeil-Frey). A pass means no evidence against the model, not proof of it."
)


@dataclass(frozen=True)
class Judgement:
    """One model at one level. ``fault`` says which way a failed model errs."""

    outcome: str
    reason: str
    fault: str = ""
    es_tested: bool = False


def judge(days: int, violations: int, alpha: float, run: Callable[..., BacktestResult]) -> Judgement:
    """Apply the four checks of ``BASIS``; ``run`` gives a test's result by name."""
    if days == 0:
        return Judgement(NO_FORECASTS, "no day has both a return and a forecast")
    expected = days * alpha
    tally = f"{counted(violations, 'violation')} against {expected:,.1f} expected"
    count, depth = binomial_pvalue(violations, days, alpha), run("zes").pvalue
    clustering, foresight = run("duration", alternative="clustered").pvalue, run("caviar").pvalue
    if np.isnan(depth) and violations >= _FEWEST_FOR_BOOTSTRAP:
        depth = run("er_std").pvalue
        depth = run("er").pvalue if np.isnan(depth) else depth
    faults = []
    if count < THRESHOLD:
        fault = UNDERSTATES if violations > expected else OVERSTATES
        faults.append((fault, f"{fault} risk: {tally} ({_p(count)})"))
    if depth < THRESHOLD:
        faults.append((UNDERSTATES, f"ES understates the losses beyond VaR ({_p(depth)})"))
    if clustering < THRESHOLD:
        faults.append((MISTIMED, f"violations come in clusters ({_p(clustering)})"))
    # The CaViaR test also reacts to the count, so it shows bad timing only when the count is acceptable.
    if foresight < THRESHOLD <= count:
        faults.append((MISTIMED, f"violations are predictable from the day before or the VaR ({_p(foresight)})"))
    es_tested = not np.isnan(depth)
    if faults:
        return Judgement(FAIL, "; ".join(text for _, text in faults), faults[0][0], es_tested)
    if expected < FEWEST_EXPECTED:
        needed = int(np.ceil(FEWEST_EXPECTED / alpha))
        return Judgement(TOO_FEW, f"{tally}; a verdict needs at least {needed:,} days", "", es_tested)
    checks = {"count": count, "clustering": clustering, "predictability": foresight, "depth": depth}
    passed = ", ".join(f"{name} {_p(pvalue)}" for name, pvalue in checks.items() if not np.isnan(pvalue))
    return Judgement(PASS, f"{tally} ({passed}){'' if es_tested else '; ES not tested'}", "", es_tested)


def level_sentences(standings: pd.DataFrame, size: float) -> list[str]:
    """The verdict on the standings of one level."""
    alpha = standings["alpha"].iloc[0]
    at = f"At the {percent(alpha)} level"
    by_outcome = {name: standings[standings["outcome"] == name] for name in (PASS, FAIL, TOO_FEW, NO_FORECASTS)}
    said = []
    if len(passed := by_outcome[PASS]):
        said.append(f"{at}, {_subject(passed, 'passes', 'pass')} the backtests.")
        if len(var_only := passed[~passed["es_tested"]]):
            said[-1] += f" For {_names(var_only)} only VaR could be tested, not ES."
    elif len(by_outcome[FAIL]):
        said.append(f"{at}, no model passes the backtests.")
    for fault, one, many, rest in (
        (UNDERSTATES, "understates", "understate", "risk: losses beyond VaR were too frequent or too deep"),
        (OVERSTATES, "overstates", "overstate", "risk: losses beyond VaR were too rare"),
        (MISTIMED, "fails", "fail", "on timing: violations came in clusters or at predictable times"),
    ):
        if len(failed := standings[standings["fault"] == fault]):
            said.append(f"{at}, {_subject(failed, one, many)} {rest} ({_tallies(failed)}).")
    if len(unsure := by_outcome[TOO_FEW]):
        said.append(
            f"{at} there are too few violations to tell whether {_subject(unsure, 'is', 'are')} right: only "
            f"{unsure['expected'].max():.2g} would be expected in {counted(unsure['n'].max(), 'day')}, and a "
            f"verdict needs at least {int(np.ceil(FEWEST_EXPECTED / alpha)):,} days."
        )
    if len(empty := by_outcome[NO_FORECASTS]):
        said.append(f"{at}, {_subject(empty, 'has', 'have')} no forecast to test.")
    gaps = (standings["n"] > 0) & (standings["missing"] > _MOST_MISSING * (standings["n"] + standings["missing"]))
    for row in standings[gaps].itertuples():
        said.append(f"{at}, {row.model} is judged on only {row.n:,} of {row.n + row.missing:,} days.")
    return said + _comparison_sentences(standings, at, size)


def _comparison_sentences(standings: pd.DataFrame, at: str, size: float) -> list[str]:
    ranked = standings[standings["rank"].notna()].sort_values("rank", kind="stable")
    if len(ranked) < 2:
        return [f"{at}, the models could not be compared."] if len(standings) > 1 else []
    best, others = ranked.iloc[0], ranked.iloc[1:]
    text = f"{at}, {best['model']} has the lowest {_LOSS_NAMES[best['ranked_by']]}"
    text += ", although it fails the backtests." if best["outcome"] == FAIL else "."
    if best["compared_days"] * best["alpha"] < FEWEST_EXPECTED:
        return [f"{text} With so few violations, the ranking mostly rewards a low VaR: do not rely on it."]
    confidence = f"{percent(1 - size)} confidence"
    if len(close := others[others["in_confidence_set"]]):
        text += f" At {confidence}, {_subject(close, 'is', 'are')} indistinguishable from it"
        worse = others[~others["in_confidence_set"]]
        text += f"; {_subject(worse, 'is', 'are')} worse." if len(worse) else "."
    else:
        text += f" At {confidence}, every other model compared is worse."
    if len(left_out := standings[standings["rank"].isna() & (standings["n"] > 0)]):
        text += f" Too few common dates keep {_names(left_out)} out of the comparison."
    return [text]


def _p(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"


def _tallies(rows: pd.DataFrame) -> str:
    seen = [counted(count, "violation") for count in rows["violations"]]
    if len(rows) == 1:
        return f"{seen[0]} against {rows['expected'].iloc[0]:,.1f} expected"
    parts = zip(rows["model"], seen, rows["expected"])
    return "; ".join(f"{model}: {count} against {expected:,.1f} expected" for model, count, expected in parts)


def _names(rows: pd.DataFrame) -> str:
    *first, last = rows["model"]
    return f"{', '.join(first)} and {last}" if first else str(last)


def _subject(rows: pd.DataFrame, one: str, many: str) -> str:
    return f"{_names(rows)} {one if len(rows) == 1 else many}"
