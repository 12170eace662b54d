"""Numbers written as text, such as "12%", "$1,200" or "1:02", and the code that converts them."""

import re

#: Any currency, the number, and any unit.
_WITH_UNIT = re.compile(
    r"-?\s*([A-Z]{0,2}[$€£¥₹₩]|[A-Z]{3}|)\s*-?([\d.,]*\d)\s*([^\d.,()<>=~_+-]*)"
)
_CLOCK = re.compile(r"(\d+:)?\d+:\d\d(\.\d+)?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?)([ T].*)?")
#: By the decimal mark: how a number looks, and the pandas code that leaves only that number.
_STYLES = {
    "point": (
        re.compile(r"(\d{1,3}(,\d{2,3})*,\d{3}|\d*)(\.\d+)?"),
        ".str.replace('[^-0-9.]', '', regex=True)",
    ),
    "comma": (
        re.compile(r"(\d{1,3}(\.\d{3})+|\d*)(,\d+)?"),
        ".str.replace('[^-0-9,]', '', regex=True).str.replace(',', '.')",
    ),
}


def advice_on_dates(name: str) -> str:
    return (
        "These are dates. Turn them into lengths of time, as with "
        f"(pandas.to_datetime({name}) - start).dt.days, where start is when each unit was "
        "assigned. For text that puts the day first, add dayfirst=True."
    )


def how_to_convert(name: str, texts: list[str]) -> str | None:
    """Return advice that fits all the distinct `texts` of a column, or None."""
    texts = [text.strip() for text in texts]
    if all(map(_DATE.fullmatch, texts)):
        return advice_on_dates(name)
    if all(map(_CLOCK.fullmatch, texts)):
        return (
            "Count the smallest unit, so that '1:02' becomes 62, with pandas' "
            f"{name}.str.extract('(?:([0-9]+):)?([0-9]+):([0-9.]+)').astype(float)"
            ".fillna({0: 0}).dot([3600, 60, 1])."
        )
    parts = [match.groups() for text in texts if (match := _WITH_UNIT.fullmatch(text))]
    # Stripping "kg" and "g" alike, or the "k" from only some, would change the numbers.
    units = {(before, after) for before, number, after in parts if number.strip("0.,")}
    # A zero may go without its unit.
    others = {(before, after) for before, _, after in parts} - units - {("", "")}
    if len(parts) < len(texts) or len(units) > 1 or others:
        return None
    numbers = [number for _, number, _ in parts]
    codes = {
        mark: f"pandas.to_numeric({name}{code})"
        for mark, (pattern, code) in _STYLES.items()
        if all(map(pattern.fullmatch, numbers))
    }
    if len(codes) == 2 and not all(map(str.isdigit, numbers)):
        return " ".join(
            f"If the decimal mark is a {mark}, use {code}." for mark, code in codes.items()
        )
    return f"Convert it with {next(iter(codes.values()))}." if codes else None
