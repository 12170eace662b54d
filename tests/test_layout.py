"""Imports run one way, and no method reaches into another."""

import ast
from functools import cache
from pathlib import Path

import pytest

import skri

ROOT = Path(skri.__file__).parent
METHODS = [
    f"estimators.{folder.name}"
    for folder in sorted(ROOT.glob("estimators/_[a-z]*"))
    if folder.name != "_common"
]
_BELOW_COMMON = {"_core", "_data", "design", "exceptions", "storage"}
#: The other parts of skri that each part may import.
MAY_IMPORT = {
    "_core": set(),
    "_data": {"_core", "exceptions"},
    "plotting": {"_data"},
    "datasets": {"_data", "exceptions"},
    "design": {"_core", "_data", "storage"},
    "estimators._common": _BELOW_COMMON,
    **{method: _BELOW_COMMON | {"estimators._common", "plotting"} for method in METHODS},
    "model_selection": _BELOW_COMMON | {"estimators", "estimators._common", "datasets", "plotting"},
    "report": {
        "estimators",
        "design",
        "model_selection",
        "plotting",
        "exceptions",
        "storage",
        "_data",
    },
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
    assert not {n for n in others if part_of(n) not in ("report", "_data") and "._" in n}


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
