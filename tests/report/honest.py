"""Honest experiments of many designs, with the clutter that real tables have.

Each design returns its arms, the columns that it needs, and its true arguments of `analyze`. The
treatment has a large effect on every outcome, so that unanalysed ones tempt the checks.
"""

import numpy as np
import pandas as pd

START = pd.Timestamp("2024-03-04")


def within(rng, stratum, shares):
    """Treat a fixed share of each stratum, and at least one unit of each arm."""
    order = pd.Series(rng.random(len(stratum))).groupby(stratum)
    size = order.transform("size").to_numpy()
    treated = np.clip(np.round(shares * size), 1, size - 1)
    return 1 * (order.rank().to_numpy() <= treated)


def coins(rng, n):
    return rng.integers(0, 2, n), {}, {"shares": 0.5}


def holdout(rng, n):
    arm = 1 * (rng.random(max(n, 1000)) < 0.98)
    return arm, {}, {"shares": {0: 2, 1: 98}}


def four_arms(rng, n):
    return rng.permutation(n) % 4, {}, {"shares": "equal"}


def unequal_strata(rng, n):
    site = rng.permutation(n) % 4
    arm = within(rng, site, np.array([0.05, 0.3, 0.5, 0.9])[site])
    return arm, {"site": site, "coast": site < 2}, {"strata": "site"}


def pairs(rng, n):
    pair = np.arange(n) // 2
    return within(rng, pair, 0.5), {"pair": pair}, {"strata": "pair", "shares": 0.5}


def ramp_up(rng, n):
    day = np.arange(n) * 4 // n
    chances = np.array([0.1, 0.25, 0.5, 0.5])
    entered = START + pd.to_timedelta(day + rng.random(n), "D")
    plan = {d: {0: 1 - p, 1: p} for d, p in enumerate(chances)}
    arguments = {"strata": "day", "shares": plan}
    return within(rng, day, chances[day]), {"day": day, "assigned_at": entered}, arguments


def _schools(rng, n, n_schools):
    """Give each row a school. Their sizes have a long tail."""
    weights = rng.lognormal(0, 1.2, n_schools)
    return np.sort([*range(n_schools), *rng.choice(n_schools, n, p=weights / weights.sum())])


def few_clusters(rng, n):
    school = _schools(rng, n, 10)
    columns = {"school": school, "class": 3 * school + rng.integers(0, 3, len(school))}
    return (rng.permutation(10) % 2)[school], columns, {"clusters": "school", "shares": 0.5}


def paired_clusters(rng, n):
    school, pair = _schools(rng, n, 40), np.arange(40) // 2
    columns = {"school": school, "pair": pair[school], "district": school // 8}
    return within(rng, pair, 0.5)[school], columns, {"clusters": "school", "strata": "pair"}


def users_with_sessions(rng, n):
    """The treatment changes the dates of a user's later rows."""
    arm = rng.integers(0, 2, n // 2)
    user = np.repeat(np.arange(n // 2), 1 + rng.poisson(1, n // 2))
    later = pd.Series(rng.exponential(2 + 3 * arm[user])).groupby(user).cumsum()
    days = rng.uniform(0, 14, n // 2)[user] + later - later.groupby(user).transform("min")
    columns = {"user": user, "timestamp": START + pd.to_timedelta(days, "D")}
    return arm[user], columns, {"clusters": "user", "shares": 0.5}


def switchback(rng, n):
    hour = np.arange(n) * 24 // n
    columns = {"hour": hour, "timestamp": START + pd.to_timedelta(hour + rng.random(n), "h")}
    return (rng.permutation(24) % 2)[hour], columns, {"clusters": "hour"}


def crossover(rng, n):
    person, period = np.divmod(np.arange(n), 2)
    first = rng.integers(0, 2, n // 2)[person]
    columns = {"person": person, "period": period, "sequence": np.array(["AB", "BA"])[first]}
    return first ^ period, columns, {"strata": "person"}


def factorial(rng, n):
    cell = rng.permutation(n) % 4
    return cell % 2, {"reminder": cell // 2}, {"strata": "reminder"}


DESIGNS = {
    "coin tosses": coins,
    "a holdout of 2%": holdout,
    "four arms": four_arms,
    "strata treated at 5% to 90%": unequal_strata,
    "pairs": pairs,
    "a ramp-up, by day": ramp_up,
    "10 unequal clusters": few_clusters,
    "40 unequal clusters, in pairs": paired_clusters,
    "users with several sessions": users_with_sessions,
    "a switchback": switchback,
    "a crossover": crossover,
    "a factorial": factorial,
}


def experiment(rng, design, n, n_more=0):
    """Return the arguments of `analyze`. `n_more` adds covariates, and as many other columns."""
    arm, columns, arguments = design(rng, n)
    n, z = len(arm), np.minimum(arm, 1)
    unit = np.asarray(columns.get(arguments.get("clusters"), np.arange(n)))
    stratum = np.asarray(columns.get(arguments.get("strata"), np.zeros(n, int)))
    # What is known beforehand is alike within a cluster, and within a stratum.
    level = rng.normal(size=n)[unit] + rng.normal(size=n)[stratum]
    before = {
        "income": np.exp(2 * level + rng.normal(size=n)),
        "age": np.where(
            rng.random(n) < 0.1, np.nan, np.round(40 + 5 * level + rng.normal(0, 9, n))
        ),
        "country": np.char.add("c", np.minimum(rng.zipf(1.7, n), 60).astype(str))[unit],
        "premium": rng.random(n) < 0.02,
        "sex": np.where(level + rng.normal(size=n) > 0, "f", "m"),
    } | {f"x{i}": np.round(level + rng.standard_t(2, n), i % 3) for i in range(n_more)}
    signup = pd.Series(START - pd.to_timedelta(rng.integers(0, 60, n)[unit], "D"))
    bought, took = rng.random(n) < 0.2 + 0.3 * z, z * (rng.random(n) < 0.9)
    wait = np.ceil(rng.exponential(20 + 30 * z))
    later = signup + pd.to_timedelta(wait, "D")
    after = {
        "score": np.round(50 + 10 * (z + rng.normal(size=n))),
        "bought": bought,
        "spend": np.round(bought * rng.lognormal(3 + z, 1.2)),
        "days": np.minimum(wait, 52),
        "ended": wait <= 52,
        "week": np.minimum(wait, 52) // 1,
        "clicks": rng.poisson(1 + 4 * z),
        "rating": rng.binomial(4, 0.3 + 0.4 * z) + 1,
        "load_ms": np.round(rng.normal(300 - 60 * z, 30)).astype(int),
        "plan": np.array(["free", "basic", "plus", "pro"])[rng.binomial(3, 0.2 + 0.5 * z)],
        "took": took,
        "dose": took * rng.integers(1, 6, n),
        "purchase_date": later.where(bought),
        "last_seen": later,
        "milestone": later.where(bought).dt.strftime("%Y-%m-%d"),
        "variant": np.char.add("v", arm.astype(str)),
    } | {f"m{i}": rng.poisson((1 + i) * (1 + z / 2)) for i in range(n_more)}
    labels = {"row_id": np.arange(n), "email": np.char.add("u", rng.permutation(n).astype(str))}
    data = pd.DataFrame(columns | labels | before | after | {"signup_date": signup, "arm": arm})
    data["score"] = data.score.mask(rng.random(n) < 0.1 + 0.1 * z)
    if rng.random() < 0.5:
        data = data.sort_values("arm", ignore_index=True).assign(row_id=np.arange(n))
    return arguments | {
        "data": data,
        "outcome": ["score", "spend", "days"],
        "treatment": "arm",
        "control": 0,
        "event": {"days": "ended"},
        "covariates": list(before)[:4] + list(before)[5:],
        "subgroups": "sex",
        "missing": "completely-at-random",
    }
