"""What a column's name, in English, suggests that it holds.

Numbers cannot tell a date of enrolment from a date of purchase, since either may differ by arm.
"""

import re
from typing import Any

_PERIODS = {
    *("day", "week", "month", "quarter", "year", "hour", "weekday", "dow", "period", "date"),
    *("datetime", "timestamp", "ts", "dt", "ds", "wave", "batch", "cohort", "phase", "round"),
}
#: Alone, these are as likely to name a duration or a flag.
_MOMENTS = {"time", "at", "on"}
_FILLERS = {
    *("of", "the", "id", "no", "nr", "num", "number", "index", "idx", "utc", "local", "iso"),
    *("calendar", "study", "trial", "test", "experiment", "exp", "ramp", "rollout"),
}
_ENTRY = re.compile(
    r"assign|alloc|rand|enrol|recruit|regist|sign(ed)?(up)?$|up$|join|entry|enter|start|creat"
    r"|expos|bucket|arriv|admi[st]|baseline|consent|inclu|intake|launch"
)
_AFTERWARDS = re.compile(
    r"last|latest|final|next|end(ed)?$|exit|stop|finish|complet|clos|updat|modif|follow|outcome"
    r"|purchas|bought|buy|order|pa(id|y)|checkout|conver|click|open|redeem|renew|upgrad|ship"
    r"|deliver|churn|cancel|unsub|refund|return|repl[iy]|respon|resol|activat|discharg|dea(d|th)"
    r"|died|relaps|recover|remission|progress|readmi|censor|drop|withdr|fail|arrest|hire|graduat"
    r"|cured|healed|deceas|recurr|sold|sale|transact|booked|employ"
    r"|treat|dose|surgery|due$|expir|until"
)
_GROUPS = {
    *("id", "uid", "uuid", "key", "cluster", "site", "centre", "center", "clinic", "hospital"),
    *("ward", "school", "class", "classroom", "teacher", "village", "household", "family", "user"),
    *("person", "patient", "subject", "customer", "account", "store", "shop", "team", "region"),
    *("city", "district", "market", "group"),
}
_COUNTS = {
    *("n", "count", "freq", "frequency", "total", "size", "users", "visitors", "sessions"),
    *("impressions", "patients", "customers", "recipients", "trials", "sent", "exposed"),
}
_STILL_GOING = re.compile(r"(is|right)?censor|cnsr$|alive$|surviv(ed|or)$|ongoing$|still$|lost$")
_NEGATIONS = {"not", "no", "non", "un"}


def _words(name: Any) -> list[str]:
    """Partition "signupDate", "SIGNUP_DATE" and "signup date 2" alike."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))]


def names_a_result(name: Any) -> bool:
    """As "last_seen" and "first_purchase" do."""
    return any(map(_AFTERWARDS.match, _words(name)))


def names_an_entry(name: Any) -> bool:
    """As "enrolled" and "signup_week" do."""
    return any(map(_ENTRY.match, _words(name))) and not names_a_result(name)


def names_a_period(name: Any) -> bool:
    """As "day" and "assigned_at" do, but not "days", "time" or "steps_per_day"."""
    words = set(_words(name)) - _FILLERS
    others = {word for word in words if not _ENTRY.match(word)}
    has_time = others & _PERIODS or (others and others != words)
    return bool(has_time) and others <= _PERIODS | _MOMENTS


def names_a_group(name: Any) -> bool:
    """As "school" and "userId" do."""
    words = [word.removesuffix("id") or word for word in _words(name)]
    return bool(words) and words[-1] in _GROUPS


def names_a_count(name: Any) -> bool:
    """As "n" and "total_visitors" do."""
    return bool(_COUNTS & set(_words(name)))


def names_censoring(name: Any) -> bool:
    """As "censored", "alive" and "no_event" do. "cens" is used both ways, and does not."""
    words = _words(name)
    if _NEGATIONS & set(words) or "free" in words:
        return "event" in words
    return any(map(_STILL_GOING.match, words))
