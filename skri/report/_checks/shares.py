"""The arms' sizes, against the shares that were planned: a sample ratio mismatch."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from skri._data.columns import listing
from skri._data.params import check_number
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of

FALSE_ALARMS = 0.001


def check_shares(subject: Subject, shares: Any) -> Verdict | None:
    """Test each arm's size as a binomial. Blocks and strata only make it vary less than that."""
    if shares is None:
        return None
    plans = _plans(subject, shares)
    planned, counts = (np.array([plan[part] for plan in plans.values()]) for part in (0, 1))
    sizes = counts.sum(axis=1, keepdims=True)
    tails = np.minimum(binom.cdf(counts, sizes, planned), binom.sf(counts - 1, sizes, planned))
    # One of two arms mirrors the other.
    n_tests = len(plans) * (1 if subject.units.n_arms == 2 else subject.units.n_arms)
    place = int(np.argmin(tails.min(axis=1)))
    pvalue, doubt = float(2 * n_tests * tails.min()), None
    if pvalue <= FALSE_ALARMS:
        doubt = _doubt(subject, list(plans)[place], planned[place], counts[place], pvalue)
    return verdict_of("shares", [subject.table.treatment], [doubt])


def _doubt(
    subject: Subject, where: str, planned: np.ndarray, counts: np.ndarray, pvalue: float
) -> Doubt:
    expected = counts.sum() * planned
    arm = int(np.argmin((counts - expected) / np.sqrt(np.maximum(expected, 1))))
    return Doubt(
        columns=[subject.table.treatment],
        outcome=None,
        pvalue=pvalue,
        saw=(
            f"The arm {subject.table.arms[arm]!r} has {counts[arm]:,} of the {counts.sum():,} "
            f"{subject.units.noun}{where}, but the planned shares would give it about "
            f"{expected[arm]:,.0f}."
        ),
        risk=(
            "If rows were lost or added after the assignment, the arms are no longer alike, and "
            "these findings may be false."
        ),
        cure=(
            "Rebuild the table from the records of the assignment, with one row for each unit. "
            "Leave any outcome that is not known empty, and pass missing='worst-case'. If the plan "
            "was another, correct shares."
        ),
    )


def _plans(subject: Subject, shares: Any) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return the planned shares and the arms' sizes, for the table or for each stratum."""
    table, units = subject.table, subject.units
    shares = shares.to_dict() if isinstance(shares, pd.Series) else shares
    is_nested = isinstance(shares, Mapping) and any(isinstance(v, Mapping) for v in shares.values())
    if not is_nested:
        return {"": _plan(subject, shares, units.counts.sum(axis=0))}
    if not table.roles["strata"]:
        raise ValueError("shares gives a plan for each stratum, so name their column in strata.")
    rows = units.first_row[np.unique(units.stratum, return_index=True)[1]]
    cells = table.frame[table.roles["strata"]].iloc[rows].itertuples(index=False, name=None)
    labels = [cell if len(cell) > 1 else cell[0] for cell in cells]
    if unplanned := [label for label in labels if label not in shares]:
        raise ValueError(f"shares has no plan for the stratum {listing(unplanned)}. Add one.")
    return {
        f" in the stratum {label!r}": _plan(subject, shares[label], counts)
        for label, counts in zip(labels, units.counts, strict=True)
    }


def _plan(subject: Subject, shares: Any, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    arms, tested = subject.table.arms, subject.table.tested_arms
    if isinstance(shares, str) and shares == "equal":
        shares = dict.fromkeys(tested, 1)
    elif isinstance(shares, Real) and len(tested) == 2:
        share = check_number("shares, as the treated arm's share,", shares, 0, 1)
        shares = {tested[0]: 1 - share, tested[1]: share}
    form = "{" + ", ".join(f"{arm!r}: ..." for arm in tested) + "}"
    if not isinstance(shares, Mapping):
        raise TypeError(
            f"shares must be 'equal', the treated share of two arms, or a dict such as {form}; "
            f"got {shares!r}."
        )
    # Labels that have no literal, such as intervals, became text when the table was read.
    shares = {key if key in arms else str(key): value for key, value in shares.items()}
    if unknown := [key for key in shares if key not in arms]:
        raise ValueError(
            f"shares names {listing(unknown)}, but no row is in such an arm. Give {form}, or for "
            "each stratum a dict like that."
        )
    if unplanned := [arm for arm in tested if arm not in shares]:
        raise ValueError(f"shares lacks the arm {listing(unplanned)}. Give {form}.")
    weights = np.array(
        [check_number(f"shares[{arm!r}]", shares.get(arm, 0), 0, ends="[)") for arm in arms]
    )
    if not weights.any():
        raise ValueError(
            "shares are all 0. Give each arm its planned share, or its part of a ratio."
        )
    return weights / weights.sum(), counts * np.array([arm in shares for arm in arms])
