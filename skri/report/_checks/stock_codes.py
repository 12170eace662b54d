"""Numbers such as -99 and 999, which often stand for a missing outcome.

This is a rule and no test. It errs only if a true outcome is such a number, and lies far from all
the others.
"""

from typing import Any

import numpy as np

from skri._data.columns import describe_rows
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of

_NINES = [10**digits - 1 for digits in range(1, 10)]
_RELATIVES = [66, 77, 88, 97, 98, 666, 777, 888, 997, 998, 7777, 8888, 9997, 9998, 99.9, 999.9]
_CODES = np.array([-1, -7, -8, *(sign * code for code in _NINES + _RELATIVES for sign in (1, -1))])
#: A code that occurs so often is no chance outlier.
_REPEATED = 3


def check_stock_codes(subject: Subject) -> Verdict | None:
    table = subject.table
    numeric = {
        outcome["column"]: own.y
        for outcome, own in zip(table.outcomes, table.values, strict=True)
        if not outcome["has_levels"] and outcome["answers"] is None
    }
    return verdict_of("stock-codes", list(numeric), [_doubt(*each) for each in numeric.items()])


def _doubt(outcome: Any, y: np.ndarray) -> Doubt | None:
    is_code = np.isin(y, _CODES)
    others = y[~is_code & ~np.isnan(y)]
    if not is_code.any() or not len(others):
        return None
    suspects = zip(*np.unique(y[is_code], return_counts=True), strict=True)
    codes = [float(code) for code, count in suspects if _stands_apart(code, count, others)]
    if not codes:
        return None
    is_code, shown = np.isin(y, codes), [f"{code:.10g}" for code in codes]
    column, rest = f"data[{outcome!r}]", y[~is_code]
    return Doubt(
        columns=[outcome],
        outcome=outcome,
        pvalue=None,
        saw=(
            f"{outcome!r} is {' or '.join(shown)} in {describe_rows(is_code)}, while its other "
            f"values run from {np.nanmin(rest):.6g} to {np.nanmax(rest):.6g}."
        ),
        risk=(
            "If that is a code for a missing value, it was taken for a real outcome, and the "
            f"findings on {outcome!r} may be false."
        ),
        cure=(
            f"In that case, in pandas, set {column} = {column}.mask({column}.isin("
            f"[{', '.join(shown)}])), and pass missing='worst-case'."
        ),
    )


def _stands_apart(code: float, count: int, others: np.ndarray) -> bool:
    low, high, is_repeated = others.min(), others.max(), count >= _REPEATED
    if code < -90 and (low >= 0 or (is_repeated and (others % 1).all())):
        return True  # Nothing else is negative, or nothing else is a whole number.
    if low == high:
        return False
    if code < 0 <= low and is_repeated:
        # But -1 may be a step of a short scale, such as -1, 0, 1.
        return bool(code < -1 or np.median(others) >= 10)
    if code > 0 and (np.floor(others[others != 0]) % 10 == 9).all():
        return False  # Prices, such as 0, 29 and 99.
    gap = max(low - code, code - high)
    if gap < (0.5 if is_repeated else 3) * (high - low):
        return False
    # On a scale such as 1, 5, 9 the gap is only one more step.
    return bool(gap > 2 * max(np.diff(np.unique(others)).min(), 1))
