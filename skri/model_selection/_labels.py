"""Short names for the settings of a grid."""

from typing import Any

_SHORT, _LONGEST = 40, 90


def value_in_words(value: Any) -> str:
    try:
        text = " ".join(str(value).split())
    except AttributeError:  # A model that an older scikit-learn saved lacks newer parameters.
        return type(value).__name__
    if len(text) <= _SHORT:
        return text
    if hasattr(value, "steps"):
        return " + ".join(name for name, _ in value.steps)
    if hasattr(value, "transformers"):
        return ", ".join(str(columns) for _, _, columns in value.transformers)
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]}...{text[-_LONGEST // 2 :]}"
    return getattr(value, "__name__", text)


def setting_in_words(params: dict[str, Any]) -> str:
    parts = [f"{name.rpartition('__')[2]}={value_in_words(v)}" for name, v in params.items()]
    return ", ".join(parts) or "as given"
