"""The watched count as it is defined: one row, one cut and one count at a time.

Outcomes and the threshold must be whole numbers, so that ties need no tolerance.
"""

import numpy as np


def watch(plan, y, z, chances, sign, inclusive):
    """Return the best count and the least p-value after each row."""
    stakes, quantiles = plan["stakes"], plan["cut_quantiles"]
    values = sign * (np.asarray(y) - plan["threshold"] * z)
    wealth = np.log(np.tile(plan["weights"] / len(quantiles), (len(quantiles), 1)))
    count, pvalue, renew_at, found = 0, 1.0, 1, []

    def clears(value, treated, cut):
        return (value > cut) | ((value == cut) & treated & inclusive)

    def mixture(k):
        return np.exp(np.minimum(wealth - k * np.log(1 + stakes), 700)).sum()

    for n, p in enumerate(chances):
        if n == renew_at:
            renew_at += max(n // plan["growth_parts"], 1)
            stride = 1
            while len(range(0, n, stride)) > plan["most_kept"]:
                stride *= 2
            earlier, arms = values[:n:stride], z[:n:stride]
            cuts = np.sort(earlier)[(quantiles * len(earlier)).astype(int)]
            if not inclusive and earlier.min() < earlier.max():
                cuts = np.minimum(cuts, earlier[earlier < earlier.max()].max())
            cuts = cuts[:, None]
            control_rate, treated_rate = (
                (clears(earlier[arms == arm], arm, cuts).sum(axis=1, keepdims=True) + 0.5)
                / (np.sum(arms == arm) + 1)
                for arm in (False, True)
            )
        if n > 0 and 0 < p < 1:
            guess = (1 - p) * treated_rate + p * control_rate
            guess = np.minimum(guess, 0.95 * p / stakes)
            guess = np.maximum(guess, 1 - 0.95 * (1 - p) / stakes)
            surprise = clears(values[n], z[n], cuts) - guess
            wealth += np.log(1 + stakes * surprise * (z[n] - p) / (p * (1 - p)))
        while count <= n and mixture(count) >= 1 / plan["level"]:
            count += 1
        pvalue = max(min(pvalue, 1 / max(mixture(0), 1)), 1e-300)
        found.append((count, pvalue))
    return np.array(found)
