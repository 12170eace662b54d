"""Spells out, on the API pages, the parameters that a docstring borrows from another.

So that nothing is said twice, a docstring may list ``alpha, n_jobs`` and say "As in" some class or
method. Those names get their entries from there, each with the default that it has here.
A name that is not found there fails the build.
"""

import inspect
import pkgutil
import re
from itertools import groupby

from numpydoc.docscrape import NumpyDocString, Parameter
from sphinx.errors import ExtensionError

from skri.plotting._base import Display

AS_IN = re.compile(r"As in :(?:class|meth):`~?([\w.]+)`[.,]?\s*(.*)")
METHOD = re.compile(r":meth:`~?([\w.]+)`")
MODULES = ["skri", "skri.model_selection", "skri.plotting"]
SAMPLE_WEIGHT = Parameter("sample_weight", "None", ["Must be None: every unit counts once."])


def find(target, owner=None):
    """Return what a docstring refers to; `owner` is the class that the docstring belongs to."""
    if hasattr(owner, target):
        return getattr(owner, target)
    for name in (target, *(f"{module}.{target}" for module in MODULES)):
        try:
            return pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            continue
    raise LookupError(f"there is no {target}")


def names_of(entry):
    return [name.strip() for name in entry.name.split(",")]


def entries_of(source, section):
    """Return the entries of an object's docstring, spelt out, by their bare names."""
    entries = spell_out(NumpyDocString(inspect.getdoc(source))[section], section, source)
    found = {}
    for entry in entries:
        for name in names_of(entry):
            found.setdefault(name.lstrip("*"), entry._replace(name=name))
    return found


def with_own_default(entry, borrower):
    parameter = inspect.signature(borrower).parameters.get(entry.name)
    if parameter is None or parameter.default is parameter.empty:
        return entry
    default = repr(parameter.default).replace("'", '"')
    return entry._replace(type=re.sub(r"default=.*", f"default={default}", entry.type))


def regrouped(entries):
    """Put neighbours that share one description, such as Y and Z, back on one line."""
    return [
        Parameter(", ".join(entry.name for entry in group), *shared)
        for shared, group in groupby(entries, lambda entry: (entry.type, entry.desc))
    ]


def spell_out(entries, section, borrower):
    """Replace each entry that says "As in ..." by the entries that it points to."""
    result = []
    for entry in entries:
        pointer = AS_IN.match(" ".join(entry.desc))
        if pointer is None:
            result.append(entry)
            continue
        target, remark = pointer.groups()
        there = entries_of(find(target), section)
        names = [name.lstrip("*") for name in names_of(entry)]
        if absent := [name for name in names if name not in there]:
            raise LookupError(f"{target} does not list {', '.join(absent)} under {section}")
        result += regrouped(with_own_default(there[name], borrower) for name in names)
        if remark[:1].islower():  # ", but ..." is about all the names.
            result.append(entry._replace(desc=[f"As above, {remark}"]))
        elif remark:  # A further sentence is about the last.
            result[-1] = result[-1]._replace(desc=[*result[-1].desc, remark])
    return result


def unlisted_arguments(doc, method, owner):
    """Return the entries that a method leaves to another, as `score` does to `fit`."""
    text = " ".join(doc["Summary"] + doc["Extended Summary"])
    sources = [find(target, owner) for target in METHOD.findall(text)]
    known = {}
    if method.__name__ == "score":
        sources.append(owner.fit)
        known["sample_weight"] = SAMPLE_WEIGHT
    if method.__name__.startswith("plot_"):
        sources.append(Display.plot)
    for source in sources:
        known = entries_of(source, "Parameters") | known
    arguments = inspect.signature(method).parameters
    return regrouped(with_own_default(known[name], method) for name in arguments if name in known)


def rewrite(app, what, name, obj, options, lines):
    if what not in ("class", "function", "method"):
        return
    doc = NumpyDocString("\n".join(lines))
    try:
        for section in ("Parameters", "Attributes"):
            doc[section] = spell_out(doc[section], section, obj)
        if what == "method" and not doc["Parameters"]:
            doc["Parameters"] = unlisted_arguments(doc, obj, find(name.rpartition(".")[0]))
    except LookupError as error:
        raise ExtensionError(f"The docstring of {name} points elsewhere, but {error}.") from error
    # With a leading dot, Sphinx finds a class from the page of any module.
    lines[:] = re.sub(r"(:(?:class|meth):`)(?=[A-Z])", r"\1.", str(doc)).splitlines()


def setup(app):
    app.connect("autodoc-process-docstring", rewrite, priority=400)  # Before numpydoc.
    return {"parallel_read_safe": True}
