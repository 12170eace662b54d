"""Imports run one way, no method reaches into another, and each job has one owner."""

import ast
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import skri
from skri.design._base import Design
from skri.estimators._common import contracts

ROOT = Path(skri.__file__).parent
_SHARED = ("_common", "_inference", "_learning", "_stored")
METHODS = [
    f"estimators.{folder.name}"
    for folder in sorted(ROOT.glob("estimators/_[a-z]*"))
    if folder.name not in _SHARED
]
_BELOW_ESTIMATORS = {"_core", "_data", "_warn", "_words", "design", "exceptions", "storage"}
_BELOW_COMMON = _BELOW_ESTIMATORS | {"estimators._learning", "estimators._stored"}
_BELOW_METHODS = _BELOW_COMMON | {"estimators._common", "plotting"}
#: The other parts of skri that each part may import.
MAY_IMPORT = {
    "_words": set(),
    "_core": {"_warn"},
    "_data": {"_core", "_warn", "exceptions"},
    "plotting": {"_data", "_words"},
    "datasets": {"_data", "_warn", "exceptions"},
    "design": {"_core", "_data", "storage"},
    "estimators._inference": _BELOW_ESTIMATORS,
    "estimators._learning": _BELOW_ESTIMATORS,
    "estimators._stored": _BELOW_ESTIMATORS | {"estimators._learning"},
    "estimators._common": _BELOW_COMMON | {"plotting"},
    **{method: _BELOW_METHODS | {"estimators._inference"} for method in METHODS},
    "model_selection": _BELOW_METHODS | {"estimators", "datasets"},
    "report": {"_data", "_warn", "_words", "estimators", "exceptions", "plotting", "storage"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(name):
    words = name.split(".")[1:]
    is_folder = words[0] == "estimators" and words[1].startswith("_")
    return ".".join(words[: 2 if is_folder else 1])


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in sorted(ROOT.rglob("*.py"))}


@cache
def imports_of(part):
    paths = ROOT.joinpath(*part.split(".")).rglob("*.py")
    return {name for path in paths for name in imported(path)}


@cache
def modules_used_by(module):
    """Each name that it imports is a module of skri, lies in one, or is not skri's."""
    names = imported(MODULES[module])
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} & set(MODULES)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    used = {part_of(name) for name in imports_of(part) if name.startswith("skri.")}
    assert used - {part} <= MAY_IMPORT[part]


def test_every_folder_has_a_rule():
    folders = {part_of(f"{module_name(path)}.*") for path in ROOT.glob("*/**/__init__.py")}
    assert folders - {"estimators"} <= set(MAY_IMPORT)


def test_only_the_package_imports_the_report():
    for module in MODULES:
        if any(used.startswith("skri.report") for used in modules_used_by(module)):
            assert module == "skri" or module.startswith("skri.report")


def test_the_report_uses_public_names_alone():
    others = {name for name in imports_of("report") if name.startswith("skri.")}
    tools = ("report", "_data", "_warn", "_words")
    assert not {name for name in others if part_of(name) not in tools and "._" in name}


def test_the_core_works_on_arrays_alone():
    packages = {name.split(".")[0] for name in imports_of("_core")}
    assert not packages & {"pandas", "sklearn", "matplotlib"}


@pytest.mark.parametrize(
    "module",
    [name for name in MODULES if name.startswith("skri._core.")],
)
def test_the_core_keeps_nothing_that_one_method_alone_uses(module):
    users = [
        part for part in MAY_IMPORT if any(n.startswith(f"{module}.") for n in imports_of(part))
    ]
    assert len(users) > 1 or (users and users[0] not in METHODS)


def test_no_two_files_import_each_other():
    mutual = [(a, b) for a in MODULES for b in modules_used_by(a) if a in modules_used_by(b)]
    assert not mutual


def test_mechanisms_are_built_by_designs_alone():
    for module in MODULES:
        if "skri.design._stratified_mechanisms" in modules_used_by(module):
            assert module.startswith("skri.design")


@cache
def nodes(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def modules_naming(*names):
    """The modules whose code, docstrings aside, uses one of these names or attributes."""
    return {
        module
        for module in MODULES
        for node in nodes(module)
        if getattr(node, "id", None) in names or getattr(node, "attr", None) in names
    }


def within(prefix, modules):
    return {module for module in modules if module.startswith(prefix)}


def test_one_name_means_one_type():
    names = Counter()
    for module in MODULES:
        for node in nodes(module)[0].body:
            if isinstance(node, ast.ClassDef):
                names[node.name] += 1
            elif isinstance(node, ast.Assign):
                name = getattr(node.targets[0], "id", "")
                names[name] += name[:1].isupper() and not name.isupper()  # An alias of a type.
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("module", sorted(within("skri.estimators._inference.", MODULES)))
def test_shared_inference_serves_several_methods(module):
    users = [
        part for part in METHODS if any(f"{n}.".startswith(f"{module}.") for n in imports_of(part))
    ]
    assert len(users) > 1


def test_only_learning_asks_whether_a_model_is_frozen():
    users = modules_naming("FrozenEstimator", "is_frozen")
    assert users == within("skri.estimators._learning.", users)
    tests = [
        module
        for module in users
        for node in nodes(module)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        if "FrozenEstimator" in ast.unparse(node)
    ]
    assert tests == ["skri.estimators._learning.seeds"]


def test_no_logic_reads_warnings_or_the_call_stack():
    # One points a warning at the user's line. The other brings warnings home from a process.
    assert modules_naming("_getframe", "currentframe", "f_back", "extract_stack") == {"skri._warn"}
    assert modules_naming("catch_warnings", "simplefilter") == {"skri._core.parallel"}
    assert modules_naming("held_in") == {
        "skri._core.parallel",
        "skri.report._fitting",
        "skri.report._horizons",
    }


def test_only_the_data_layer_asks_whether_outcomes_are_0_or_1():
    asking = {
        part_of(module)
        for module in MODULES
        for node in nodes(module)
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "isin"
        if ast.unparse(node.args[-1]) == "(0, 1)"
    }
    assert asking <= {"_data", "datasets", "plotting"}  # The last two get no `Experiment`.


def private_names_of_others(prefix):
    """The private attributes that a package reads from objects other than its own."""
    return {
        node.attr
        for module in within(prefix, MODULES)
        for node in nodes(module)
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]
        if ast.unparse(node.value) not in ("self", "super()")
    }


def test_wrappers_ask_only_what_a_contract_declares():
    protocols = contracts.Wrapped, contracts.Candidate, contracts.Simulated, contracts.GroupBand
    declared = {name for each in protocols for name in (*vars(each), *each.__annotations__)}
    assert private_names_of_others("skri.model_selection") - declared <= set(vars(Design))
    # Labels describe users' models, which keep to no contract.
    probing = within("skri.model_selection", modules_naming("hasattr"))
    assert probing == {"skri.model_selection._labels"}


def test_the_report_reads_no_private_attribute_of_a_fit():
    assert private_names_of_others("skri.report") <= {*vars(skri.Report), "_record"}
