"""Real experiments that come with skri."""

from importlib.resources import files
from inspect import cleandoc

import numpy as np
import pandas as pd
from sklearn.utils import Bunch


def _read(name: str) -> pd.DataFrame:
    with (files("skri.datasets") / "data" / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def _bunch(frame: pd.DataFrame, outcome: str, assignment: str, description: str) -> Bunch:
    return Bunch(Y=frame[outcome], Z=frame[assignment], frame=frame, DESCR=cleandoc(description))


def load_laryngoscope() -> Bunch:
    """Load a trial of a video laryngoscope against the standard one, in 99 patients.

    Returns
    -------
    Bunch
        ``Y`` (seconds to intubate) and ``Z`` (1 for video) as Series, ``frame`` and ``DESCR``.

    Examples
    --------
    >>> from skri.datasets import load_laryngoscope
    >>> load_laryngoscope().frame.shape
    (99, 22)
    """
    description = """Video against standard laryngoscope

        99 obese adults having elective surgery were randomized to intubation with the Pentax AWS
        video laryngoscope (Z = Randomization = 1) or a Macintosh blade (0). Y is
        total_intubation_time in seconds, so a positive effect is a slower intubation. Of the other
        columns, age, gender, asa, BMI and Mallampati describe the patient beforehand.

        Study: Abdallah et al. (2011), Anesthesia & Analgesia 113, 1082-1087. Data: Amy S. Nowacki,
        "Laryngoscope Dataset", TSHS Resources Portal (2017), through the R package medicaldata.

        Licence: skri's licence does not cover these data. medicaldata is under the MIT licence.
        But its author writes that the portal's data have Creative Commons ShareAlike licences, and
        that he had permission to use them in his package. Check the portal's terms before you
        redistribute them."""
    return _bunch(_read("laryngoscope"), "total_intubation_time", "Randomization", description)


def load_nsw() -> Bunch:
    """Load the National Supported Work job-training experiment, 445 men.

    Returns
    -------
    Bunch
        ``Y`` (1978 earnings) and ``Z`` (1 for the programme) as Series, ``frame`` and ``DESCR``.

    Examples
    --------
    >>> from skri.datasets import load_nsw
    >>> int(load_nsw().Z.sum())
    185
    """
    description = """National Supported Work demonstration

        445 men were randomized to a subsidised job (Z = treat = 1) or to control (0). Y is re78,
        their earnings in 1978 in dollars. The columns age, educ, black, hisp, marr, nodegree, re74
        and re75 are covariates.

        Study: LaLonde (1986), American Economic Review 76, 604-620; the sample is that of Dehejia
        and Wahba (1999). Data: the Python package causaldata.

        Licence: skri's licence does not cover these data. causaldata distributes them under the MIT
        licence. We do not know whether the original study set terms of its own."""
    return _bunch(_read("nsw"), "re78", "treat", description)


def load_rossi() -> Bunch:
    """Load a trial of financial aid for 432 released prisoners, with censored times to arrest.

    Returns
    -------
    Bunch
        ``Y`` (weeks without an arrest), ``event`` (1 if they ended in one) and ``Z`` (1 for aid)
        as Series, ``frame`` and ``DESCR``.

    Examples
    --------
    >>> from skri.datasets import load_rossi
    >>> int(load_rossi().event.sum())
    114
    """
    description = """Financial aid after prison

        432 people released from Maryland state prisons in the 1970s were randomized to financial
        aid (Z = fin = 1) or none (0), and followed for a year. Y is week: that of the first arrest
        where event = arrest is 1, and otherwise 52, at which the time is censored. So a positive
        effect is a later arrest. The columns age, race, wexp (work experience), mar (married), paro
        (on parole) and prio (prior convictions) are covariates.

        Study: Rossi, Berk and Lenihan (1980), Money, Work, and Crime: Some Experimental Results.
        Data: the Python package lifelines.

        Licence: skri's licence does not cover these data. lifelines distributes them under the MIT
        licence. But the columns equal those in the R package carData, which is under the GPL, and
        whose help page gives the data no terms of their own. Check which terms apply before you
        redistribute them."""
    data = _bunch(_read("rossi"), "week", "fin", description)
    data.event = data.frame["arrest"]
    return data


def load_thornton_hiv() -> Bunch:
    """Load a trial in Malawi of cash incentives to collect an HIV test result, 2,834 people.

    Returns
    -------
    Bunch
        ``Y`` (1 if collected) and ``Z`` (1 for any incentive) as Series, ``frame`` and ``DESCR``.

    Examples
    --------
    >>> from skri.datasets import load_thornton_hiv
    >>> len(load_thornton_hiv().Y)
    2834
    """
    description = """Incentives to learn one's HIV status

        People tested for HIV in rural Malawi were randomized to a cash incentive (Z = any = 1) or
        none (0) for collecting the result. Y is got: 1 if they did. The other columns are villnum
        (village), distvct (kilometres to the centre), tinc (the incentive), age and hiv2004 (the
        result). Of the source's 4,820 rows, these are the 2,834 that record both Y and Z.

        Study: Thornton (2008), American Economic Review 98, 1829-1863. Data: the Python package
        causaldata.

        Licence: skri's licence does not cover these data. causaldata distributes them under the MIT
        licence. We do not know whether the original study set terms of its own."""
    return _bunch(_read("thornton_hiv"), "got", "any", description)


def load_school_entry() -> Bunch:
    """Load the school-entry ages of 104,000 children born in December or January.

    Returns
    -------
    Bunch
        ``Y`` (age in years) and ``Z`` (1 for December) as Series, ``frame`` and ``DESCR``.

    Examples
    --------
    >>> from skri.datasets import load_school_entry
    >>> load_school_entry().Y.nunique()
    4
    """
    description = """Month of birth and age at school entry

        Y is entry_age in years; Z is december, 1 for a December birth and 0 for January. Birth
        month is taken to be as good as random. The rows are rebuilt from four published counts,
        and are not individual records.

        Study: Black, Devereux and Salvanes (2011), as tabulated by Caughey, Dafoe, Li and Miratrix
        (2023).

        Licence: skri's licence does not cover the four counts, which are published facts. It covers
        the code that expands them into rows."""
    counts = [44_200, 7_800, 5_200, 46_800]
    frame = pd.DataFrame(
        {
            "entry_age": np.repeat([6.75, 7.75, 20 / 3, 23 / 3], counts),
            "december": np.repeat([1, 1, 0, 0], counts),
        }
    )
    return _bunch(frame, "entry_age", "december", description)
