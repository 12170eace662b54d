"""Carries the bets from one batch of rows to the next.

Rows are settled in blocks that end at fixed sizes. Those of an unfinished block are kept, and are
played again with the next batch. So every split into batches does the very same arithmetic.

Nothing here is changed in place, so a batch that fails leaves the stream as it was. All of it is
stored with the fit, as plain values.
"""

from typing import TypedDict

import numpy as np

from skri.estimators._sequential.alarm import Alarm, listen, new_alarm, pay_in
from skri.estimators._sequential.bets import Arrivals, best_findings, first_wealth, gains_of
from skri.estimators._sequential.cuts import BetCuts, choose_cuts, no_cuts
from skri.estimators._sequential.plan import BettingPlan

#: A block ends at each multiple of this, which bounds the memory, and at each renewal of the cuts.
_LONGEST_BLOCK = 2000
#: The path lists the sizes with three significant digits: each to 1,000, each tenth to 10,000, ...
_PATH_STEPS = 10 ** np.arange(16)


class KeptRows(TypedDict):
    """The rows at the positions 0, `stride`, 2 `stride`, ..."""

    y: np.ndarray
    z: np.ndarray
    stride: int


class FindingPath(TypedDict):
    sizes: np.ndarray
    #: The best findings up to each size, in the shape (sizes, counts, 2): the count, the evidence.
    findings: np.ndarray


class Ledger(TypedDict):
    """Where the bets stand after `n` units."""

    n: int
    wealth: np.ndarray
    #: The best findings so far.
    best: np.ndarray
    path: FindingPath
    cuts: BetCuts
    renew_at: int
    kept: KeptRows
    alarm: Alarm


class StreamState(TypedDict):
    plan: BettingPlan
    settled: Ledger
    pending: Arrivals
    #: These two take in the pending rows. The path ends at the last of them.
    path: FindingPath
    alarm: Alarm


def new_stream(plan: BettingPlan) -> StreamState:
    best, nothing = np.zeros((len(plan["signs"]), 2)), np.empty(0)
    path = FindingPath(sizes=nothing.astype(np.int64), findings=np.empty((0, *best.shape)))
    ledger = Ledger(
        n=0,
        wealth=first_wealth(plan),
        best=best,
        path=path,
        cuts=no_cuts(plan),
        renew_at=1,
        kept=KeptRows(y=nothing, z=nothing.astype(bool), stride=1),
        alarm=new_alarm(plan),
    )
    pending = Arrivals(y=nothing, z=nothing.astype(bool), chances=nothing)
    return StreamState(plan=plan, settled=ledger, pending=pending, path=path, alarm=ledger["alarm"])


def extended(stream: StreamState, batch: Arrivals) -> StreamState:
    """Return the stream after one more batch."""
    plan, ledger, pending = stream["plan"], stream["settled"], stream["pending"]
    y = np.concatenate([pending["y"], batch["y"]])
    z = np.concatenate([pending["z"], batch["z"]])
    chances = np.concatenate([pending["chances"], batch["chances"]])
    while (length := _block_length(ledger)) <= len(y):
        block = Arrivals(y=y[:length], z=z[:length], chances=chances[:length])
        ledger = _settled(plan, _played(plan, ledger, block), block)
        y, z, chances = y[length:], z[length:], chances[length:]

    pending = Arrivals(y=y.copy(), z=z.copy(), chances=chances.copy())
    now = _played(plan, ledger, pending) if len(y) else ledger
    path = now["path"]
    if path["sizes"][-1] < now["n"]:
        path = _longer(path, np.array([now["n"]]), now["best"][None])
    return StreamState(plan=plan, settled=ledger, pending=pending, path=path, alarm=now["alarm"])


def kept_rows(stream: StreamState) -> KeptRows:
    """Return all the rows so far, or if they are many, evenly spaced ones."""
    ledger = stream["settled"]
    return _kept_with(stream["plan"], ledger["kept"], stream["pending"], ledger["n"])


def _block_length(ledger: Ledger) -> int:
    return min(ledger["renew_at"] - ledger["n"], _LONGEST_BLOCK - ledger["n"] % _LONGEST_BLOCK)


def _played(plan: BettingPlan, ledger: Ledger, rows: Arrivals) -> Ledger:
    """Bet on rows that share their cuts."""
    n, length = ledger["n"], len(rows["y"])
    sizes = n + np.arange(1, length + 1)
    listed = sizes[sizes % _PATH_STEPS[np.searchsorted(1000 * _PATH_STEPS, sizes)] == 0]
    looks = np.union1d(listed - n, length)
    gains = gains_of(plan, ledger["cuts"], rows)
    found, wealth = best_findings(plan, gains, ledger["wealth"], ledger["best"], n, looks)
    return ledger | {
        "n": n + length,
        "wealth": wealth,
        "best": found[-1],
        "path": _longer(ledger["path"], listed, found[: len(listed)]),
        "alarm": listen(plan, ledger["alarm"], rows, n),
    }


def _settled(plan: BettingPlan, ledger: Ledger, block: Arrivals) -> Ledger:
    """Let the block that was just played inform the bets to come."""
    n = ledger["n"]
    kept = _kept_with(plan, ledger["kept"], block, n - len(block["y"]))
    if n < ledger["renew_at"]:
        return ledger | {"kept": kept}
    return ledger | {
        "kept": kept,
        "cuts": choose_cuts(plan, kept["y"], kept["z"]),
        "renew_at": n + max(n // plan["growth_parts"], 1),
        "alarm": pay_in(ledger["alarm"]),
    }


def _kept_with(plan: BettingPlan, kept: KeptRows, rows: Arrivals, n: int) -> KeptRows:
    """Add rows that follow `n` earlier ones, and drop every other one while there are too many."""
    stride = kept["stride"]
    y = np.concatenate([kept["y"], rows["y"][-n % stride :: stride]])
    z = np.concatenate([kept["z"], rows["z"][-n % stride :: stride]])
    while len(y) > plan["most_kept"]:
        y, z, stride = y[::2], z[::2], 2 * stride
    return KeptRows(y=y, z=z, stride=stride)


def _longer(path: FindingPath, sizes: np.ndarray, findings: np.ndarray) -> FindingPath:
    return FindingPath(
        sizes=np.concatenate([path["sizes"], sizes]),
        findings=np.concatenate([path["findings"], findings]),
    )
