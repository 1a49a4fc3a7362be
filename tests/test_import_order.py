"""The layers of docs/architecture.md. Each check is also tried on a small tree that breaks its rule."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path, PurePosixPath

import pytest

from gpuelasto.fem.terms import KINDS

ROOT = Path(__file__).parent.parent
PACKAGE = "gpuelasto"

# A module may import from its own line and from those above it.
LAYERS = (
    ("errors", "launcher", "version", "textfile"),
    ("backend",),
    ("mesh",),
    ("expressions",),
    ("schema",),
    ("materials",),
    ("case",),
    ("linalg",),
    ("fem",),
    ("equations", "loading"),
    ("preconditioning",),
    ("solvers",),
    ("stepping",),
    ("diagnostics",),
    ("output",),
    ("fitting", "running"),
    ("bench",),
    ("cli",),
    ("__init__", "__main__"),
)
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}

MAY_KNOW_PATCHES = (
    "mesh/",
    "fem/blocks/",
    # The schema, for the keys `patch` and `patches`.
    "schema/values.py",
    "materials/base.py",
    "case/conditions.py",
    "case/observers.py",
    # The binding of those keys.
    "case/kinds.py",
    "case/meshing.py",
    "case/surfaces.py",
)

KNOW_NO_TERM = ("equations/", "loading/", "preconditioning/", "solvers/", "stepping/")
TERM_WORDS = ("cavity", "cavities", "obstacle", "friction", "prony")  # beside the names of the classes
# These are also the words for parts of any tangent. Their classes still cannot be imported.
PLAIN_ENGLISH = ("Elasticity", "Inertia", "Viscosity")
TERM_INTERFACE = ("Term", "traits_of", "term.Term", "prediction")

SEE_ONE_STAGE = ("fem/", *KNOW_NO_TERM, "diagnostics/")


def read_tree(folder, *suffixes):
    """Each file's text, by its path from the folder."""
    files = sorted(path for path in (ROOT / folder).rglob("*") if path.suffix in suffixes)
    return {path.relative_to(ROOT / folder).as_posix(): path.read_text("utf-8") for path in files}


@pytest.fixture(scope="module")
def modules():
    return read_tree(PACKAGE, ".py")


@pytest.fixture(scope="module")
def kernels():
    return read_tree("kernels", ".cu", ".cuh", ".cpp", ".h")


def layer_of(file):
    return file.split("/")[0].removesuffix(".py")


def dotted_name(file):
    return ".".join((PACKAGE, *PurePosixPath(file).with_suffix("").parts)).removesuffix(".__init__")


def imported_names(file, text):
    """In full, wherever they stand: also in a function, under TYPE_CHECKING, or in import_module("…")."""
    package = ".".join((PACKAGE, *PurePosixPath(file).parent.parts))
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                source = resolve_name("." * level + (module or ""), package)
                yield from (f"{source}.{alias.name}" for alias in names)
            case ast.Call(
                func=ast.Name(id="import_module") | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                yield resolve_name(name, package)


def import_graph(modules):
    """The files that each file imports."""
    files = {dotted_name(file): file for file in modules}
    graph = {file: set() for file in modules}
    for file, text in modules.items():
        for name in imported_names(file, text):
            parts = name.split(".")
            way = [step for n in range(len(parts)) if (step := ".".join(parts[: n + 1])) in files]
            # Each package on the way is run too, unless the importer lies in it and so it has begun.
            entered = [step for step in way if not f"{dotted_name(file)}.".startswith(f"{step}.")]
            graph[file] |= {files[step] for step in entered + way[-1:]} - {file}
    return graph


def include_graph(kernels):
    """A path in quotes starts from kernels/."""
    pattern = re.compile(r'^\s*#\s*include\s*"(.+?)"', re.MULTILINE)
    return {file: set(pattern.findall(text)) for file, text in kernels.items()}


def circles(graph):
    """Each is cut once it is found, so that one does not hide the next."""
    graph, found = {file: sorted(targets) for file, targets in graph.items()}, []
    while True:
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            found.append(" -> ".join(circle))
            graph[circle[0]].remove(circle[1])
        else:
            return found


def unlisted(modules):
    return sorted({layer_of(file) for file in modules} - RANK.keys())


def imports_against_the_order(modules):
    ranks = {file: RANK[layer_of(file)] for file in modules if layer_of(file) in RANK}
    return [
        f"{file} -> {target}"
        for file, targets in import_graph(modules).items()
        for target in sorted(targets)
        if file in ranks and ranks.get(target, 0) > ranks[file]
    ]


def code_of(file, text):
    """Names and strings, without comments and docstrings."""
    if not file.endswith(".py"):
        return re.sub(r"//[^\n]*|/\*.*?\*/", " ", text, flags=re.DOTALL)
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = None
    code = ast.unparse(tree).replace("\\n", " ")
    # A frame has a cell array of this name.
    return code.replace("'patch':", "") if file == "output/frames.py" else code


def files_that_know_patches(sources):
    # A word of its own, or a part of a name such as by_patch or BoxPatch, but not of "dispatch".
    word = re.compile(r"(?<![a-zA-Z])patch|Patch|(?<![A-Z])PATCH")
    return [
        file
        for file, text in sources.items()
        if not file.startswith(MAY_KNOW_PATCHES) and word.search(code_of(file, text))
    ]


def terms_named(modules):
    """In the file's name or anywhere in its text, however the words are joined."""
    names = [kind.__name__ for kind in KINDS if kind.__name__ not in PLAIN_ENGLISH]
    words = [r"[\s_#-]*".join(re.findall("[A-Z][a-z]*", name)) for name in names]
    pattern = re.compile("|".join([*words, *TERM_WORDS]), re.IGNORECASE)
    return [
        f"{file}: {word}"
        for file, text in modules.items()
        if file.startswith(KNOW_NO_TERM)
        for word in sorted(set(pattern.findall(f"{file} {text}")))
    ]


def imports_of_terms(modules):
    package = f"{PACKAGE}.fem.terms"
    allowed = tuple(f"{package}.{name}." for name in TERM_INTERFACE)
    return [
        f"{file} -> {name}"
        for file, text in modules.items()
        if file.startswith(KNOW_NO_TERM)
        for name in imported_names(file, text)
        if f"{name}.".startswith(f"{package}.") and not f"{name}.".startswith(allowed)
    ]


def settings_read_from_the_case(modules):
    """The present stage's are those of the problem."""
    pattern = re.compile(r"(?<![a-z])case\.(?:scheme|solver|time)\b")
    return [
        f"{file}: {setting}"
        for file, text in modules.items()
        if file.startswith(SEE_ONE_STAGE)
        for setting in sorted(set(pattern.findall(code_of(file, text))))
    ]


def test_every_package_has_its_place_in_the_order(modules):
    assert unlisted(modules) == []
    assert {layer_of(file) for file in modules} == RANK.keys()


def test_imports_keep_the_order(modules):
    assert imports_against_the_order(modules) == []


def test_no_modules_import_each_other(modules):
    graph = import_graph(modules)
    assert "errors.py" in graph["case/case.py"]
    assert circles(graph) == []


def test_no_kernel_files_include_each_other(kernels):
    graph = include_graph(kernels)
    assert "backend/target.cuh" in set().union(*graph.values()) <= kernels.keys()
    assert circles(graph) == []


def test_only_the_mesh_the_blocks_and_the_schema_know_of_patches(modules, kernels):
    assert files_that_know_patches(modules | kernels) == []


def test_the_solvers_and_the_stepping_name_no_term(modules):
    assert terms_named(modules) + imports_of_terms(modules) == []


def test_the_engine_reads_the_settings_of_its_stage(modules):
    assert settings_read_from_the_case(modules) == []


EMPTY = dict.fromkeys(["__init__.py", "fem/__init__.py", "fem/a.py", "fem/b.py", "linalg/a.py"], "")
WAYS_TO_IMPORT_FEM_A = [
    "from ..fem.a import thing",
    "from ..fem import a",
    "import gpuelasto.fem.a as a",
    "from gpuelasto.fem.a import *",
    "def late():\n    from ..fem.a import thing",
    "if TYPE_CHECKING:\n    from ..fem.a import Thing",
    "importlib.import_module('gpuelasto.fem.a')",
]


@pytest.mark.parametrize("new", ["contact/__init__.py", "contact/plane.py", "contact.py"])
def test_a_new_package_is_noticed(new):
    assert unlisted(EMPTY) == [] and unlisted(EMPTY | {new: ""}) == ["contact"]


@pytest.mark.parametrize("statement", WAYS_TO_IMPORT_FEM_A)
def test_an_import_against_the_order_is_noticed(statement):
    assert "linalg/a.py -> fem/a.py" in imports_against_the_order(EMPTY | {"linalg/a.py": statement})
    assert imports_against_the_order(EMPTY | {"solvers/a.py": statement}) == []


def test_an_import_from_the_public_interface_is_noticed():
    tree = EMPTY | {"fem/a.py": "from .. import run"}
    assert imports_against_the_order(tree) == ["fem/a.py -> __init__.py"]


@pytest.mark.parametrize("statement", WAYS_TO_IMPORT_FEM_A)
def test_a_circle_is_noticed(statement):
    one_way = EMPTY | {"fem/__init__.py": "from .b import thing", "fem/b.py": statement}
    assert circles(import_graph(one_way)) == []
    (circle,) = circles(import_graph(one_way | {"fem/a.py": "from . import b"}))
    assert set(circle.split(" -> ")) == {"fem/a.py", "fem/b.py"}


def test_a_circle_through_a_packages_own_file_is_noticed():
    tree = EMPTY | {"fem/terms/__init__.py": "from ..a import thing", "fem/terms/load.py": ""}
    (circle,) = circles(import_graph(tree | {"fem/a.py": "from .terms.load import Load"}))
    assert set(circle.split(" -> ")) == {"fem/a.py", "fem/terms/__init__.py"}


def test_a_circle_of_includes_is_noticed():
    chain = {"a.cuh": '#include "fem/b.cuh"', "fem/b.cuh": '#pragma once\n#include "c.cuh"', "c.cuh": ""}
    assert circles(include_graph(chain)) == []
    (circle,) = circles(include_graph(chain | {"c.cuh": '#include "a.cuh"'}))
    assert set(circle.split(" -> ")) == chain.keys()


@pytest.mark.parametrize(
    ("file", "text", "is_noticed"),
    [
        ("fem/a.py", "count = len(mesh.patches)", True),
        ("fem/a.py", "def f(by_patch): ...", True),
        ("fem/a.py", "from ..mesh import BoxPatch", True),
        ("fem/a.py", "getattr(mesh, 'patch')", True),
        ("fem/a.cu", "int n = PATCH_COUNT;", True),
        ("fem/a.py", '"""A patch."""\ndispatch(DISPATCH)  # a patch', False),
        ("fem/a.cu", "// a patch\nint n; /* a\npatch */", False),
        ("output/frames.py", "labels = {'patch': mesh.element_patch}", True),
        ("output/frames.py", "labels = {'patch': mesh.element_region}", False),
        ("fem/blocks/a.py", "count = len(mesh.patches)", False),
    ],
)
def test_knowledge_of_patches_is_noticed(file, text, is_noticed):
    assert files_that_know_patches({file: text}) == [file] * is_noticed


@pytest.mark.parametrize(
    ("file", "text", "is_noticed"),
    [
        ("solvers/a.py", "if problem.contacts: ...", True),
        ("solvers/a.py", "# Cavities come last.", True),
        ("solvers/a.py", "gamma = scheme.grad_div", True),
        ("solvers/a.py", "# with grad-div", True),
        ("solvers/a.py", "isinstance(term, ActiveStress)", True),
        ("solvers/friction.py", "", True),
        ("stepping/a.py", "# a body\n# force", True),
        ("stepping/a.py", "raise Error('Add a support.')", True),
        ("stepping/a.py", "# The body's inertia resists the force on its surface.", False),
        ("fem/a.py", "if problem.contacts: ...", False),
    ],
)
def test_a_named_term_is_noticed(file, text, is_noticed):
    assert bool(terms_named({file: text})) == is_noticed


@pytest.mark.parametrize(
    ("statement", "is_noticed"),
    [
        ("from ..fem.terms import KINDS", True),
        ("from ..fem.terms import terms_of", True),
        ("from ..fem import terms", True),
        ("from ..fem.terms.elasticity import motion", True),
        ("from ..fem.terms import Term, traits_of", False),
        ("from ..fem.terms.prediction import Prediction", False),
    ],
)
def test_an_import_of_a_term_is_noticed(statement, is_noticed):
    assert bool(imports_of_terms({"stepping/a.py": statement})) == is_noticed
    assert imports_of_terms({"diagnostics/a.py": statement}) == []


@pytest.mark.parametrize(
    ("file", "text", "is_noticed"),
    [
        ("fem/a.py", "step = model.case.time.step", True),
        ("solvers/a.py", "most = self._case.solver.max_splits", True),
        ("stepping/a.py", "weights = Weights.of(case.scheme)", True),
        ("diagnostics/a.py", "text = f'{problem.case.time.end}'", True),
        ("stepping/a.py", "step = problem.span.step  # not case.time.step", False),
        ("running/a.py", "end = case.time.end", False),
    ],
)
def test_a_setting_read_from_the_case_is_noticed(file, text, is_noticed):
    assert bool(settings_read_from_the_case({file: text})) == is_noticed
