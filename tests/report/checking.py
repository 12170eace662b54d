"""Running the checks without the fits, and following a message's advice."""

import re

import numpy as np
import pandas as pd

from skri.report._checks.run import run_checks
from skri.report._checks.verdicts import in_words
from skri.report._table import read_table

ROLES = ("strata", "clusters", "covariates", "subgroups")


def doubts(data, outcome="y", treatment="arm", *, control=None, missing="raise", **options):
    """Return the messages of each check that has doubts."""
    roles = {role: options.pop(role, None) for role in ROLES}
    shares = options.pop("shares", None)
    by_outcome = {"better": "higher", "threshold": 0, "event": None, "yes_or_no": "auto"} | options
    table = read_table(data, outcome, treatment, control, roles, by_outcome, missing)
    return {
        verdict["check"]: " ".join(map(in_words, verdict["doubts"]))
        for verdict in run_checks(table, shares)
        if verdict["doubts"]
    }


def advised(message):
    """Return the first argument that a message says to pass."""
    argument = re.search(r"[Pp]ass (\w+=(?:'[^']*'|\[[^]]*\]))", message)[1]
    return eval(f"dict({argument})")


def edited(data, message, pattern):
    """Return `data` after the code that `pattern` finds in a message."""
    names = {"data": data.copy(), "pandas": pd, "numpy": np}
    exec(re.search(pattern, message)[0], names)
    return names["data"]
