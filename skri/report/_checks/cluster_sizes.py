"""The number of rows in each cluster, against the arms."""

import numpy as np

from skri.report._checks.imbalance import strongest_imbalance
from skri.report._checks.splits import by_number
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of

FALSE_ALARMS = 0.0005


def check_cluster_sizes(subject: Subject) -> Verdict | None:
    """Doubt rows that exist because of the arm, as when a treatment brings users back."""
    units, columns = subject.units, subject.table.roles["clusters"]
    if units.of_row is None:
        return None
    sizes = np.bincount(units.of_row).astype(float)
    found = strongest_imbalance(by_number(sizes, "the number of rows", "{:,.0f}".format), units)
    doubt = Doubt(
        columns=columns,
        outcome=None,
        pvalue=found.pvalue,
        saw=f"The clusters' sizes differ by arm. {subject.seen(found)}",
        risk=(
            "If the arm decided which rows exist, the rows of the arms are not alike, and these "
            "findings may be false."
        ),
        cure=(
            "Reduce each cluster to one row, with an outcome that every cluster has, such as its "
            "total, and leave clusters out. Or keep only the rows that were on a list before the "
            "assignment."
        ),
    )
    return verdict_of("cluster-sizes", columns, [doubt] if found.pvalue <= FALSE_ALARMS else [])
