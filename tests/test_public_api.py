"""The released public names, parameters and defaults still hold.

`python -m tests.test_public_api` prints those of the code on the path, to add to released.json at
a release.
"""

import importlib
import inspect
import json
from pathlib import Path

import pytest

MODULES = [
    "",
    ".datasets",
    ".design",
    ".estimators",
    ".exceptions",
    ".model_selection",
    ".plotting",
    ".report",
]
RECORD = Path(__file__).with_name("released.json")


def parameters(member):
    """Return the name, kind and default of each parameter; nothing for a property or a warning."""
    try:
        found = inspect.signature(member).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        each.name
        + ("" if each.default is each.empty else f"={each.default!r}")
        + (" (keyword)" if each.kind is each.KEYWORD_ONLY else "")
        for each in found
        if each.kind is not each.VAR_KEYWORD
    ]


def public_api():
    api = {}
    for path in MODULES:
        module = importlib.import_module(f"skri{path}")
        for name in module.__all__:
            public = getattr(module, name)
            api[f"skri{path}.{name}"] = parameters(public)
            own = [base for base in getattr(public, "__mro__", []) if "skri" in base.__module__]
            for member in {member for base in own for member in vars(base)}:
                by_scikit_learn = member.startswith("set_") and member.endswith("_request")
                if not member.startswith("_") and not by_scikit_learn:
                    api[f"{public.__name__}.{member}"] = parameters(getattr(public, member))
    return dict(sorted(api.items()))


def breaks(released, current):
    """Return what a program written against `released` could trip over."""
    found = []
    for name, before in released.items():
        if name not in current:
            found.append(f"{name} is gone")
            continue
        kept = [each for each in current[name] if each in before]
        added = [each for each in current[name] if each not in before]
        if kept != before:
            found.append(f"{name} changed a parameter")
        if not all("=" in each and each.endswith("(keyword)") for each in added):
            found.append(f"{name} has a new parameter that is not an optional keyword")
    return found


def test_released_calls_keep_working():
    assert breaks(json.loads(RECORD.read_text(encoding="utf-8")), public_api()) == []


@pytest.mark.parametrize(
    "current", [{}, {"f": ["a"]}, {"f": ["a", "b=2"]}, {"f": ["a", "b=1", "c=0"]}], ids=str
)
def test_a_break_is_caught(current):
    assert breaks({"f": ["a", "b=1"]}, current)


if __name__ == "__main__":
    lines = [f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in public_api().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
