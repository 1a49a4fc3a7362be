"""The problems, and the seeded choice of a cell, a material and a scheme for each of their jobs."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import combinations, product
from random import Random
from typing import NamedTuple

from . import beams, blocks, pads, shells
from .bodies import SPLINES
from .job import DYNAMIC, SCHEMES, SEED, Draw, Job, Posed
from .materials import MODELS, RUBBERS

# Whether a material has a bulk modulus, and whether it has Prony branches.
_ANY = tuple(product((False, True), repeat=2))
_NOT_BOTH = _ANY[:3]
_INCOMPRESSIBLE = _ANY[:2]
_COMPRESSIBLE = _ANY[2:]
_ELASTIC = _ANY[::2]


class Problem(NamedTuple):
    """The last three say where its answer holds."""

    pose: Callable[[Draw], Posed]
    jobs: int
    models: Sequence[str] = MODELS
    schemes: Sequence[str] = SCHEMES
    variants: Sequence[tuple[bool, bool]] = _ANY


PROBLEMS = {
    "block-pulled": Problem(blocks.pulled, 18),
    "block-pulled-by-traction": Problem(blocks.pulled_by_traction, 14),
    "block-squeezed": Problem(blocks.squeezed, 20),
    "block-squeezed-in-plane-strain": Problem(blocks.squeezed_in_plane_strain, 20),
    "block-pressed": Problem(blocks.pressed, 18),
    "tube-pulled": Problem(blocks.pulled_tube, 8, RUBBERS),
    "tube-twisted": Problem(shells.twisted_tube, 12),
    "tube-inflated": Problem(partial(shells.inflated, n=2), 18),
    "tube-inflated-fast": Problem(partial(shells.inflated_fast, n=2), 10, MODELS, DYNAMIC, _INCOMPRESSIBLE),
    "sphere-inflated": Problem(partial(shells.inflated, n=3), 10, RUBBERS),
    "sphere-inflated-fast": Problem(partial(shells.inflated_fast, n=3), 6, RUBBERS, DYNAMIC, _INCOMPRESSIBLE),
    "sphere-inflated-by-volume": Problem(shells.filled_sphere, 10, RUBBERS),
    "beam-bent": Problem(beams.bent, 12, RUBBERS),
    "beam-squeezed": Problem(beams.squeezed, 5, RUBBERS, ["static"], _ELASTIC),
    "pad-squeezed": Problem(pads.squeezed, 10, RUBBERS, SCHEMES, _NOT_BOTH),
    "pad-pressed": Problem(pads.pressed, 5, RUBBERS, ["static"], _NOT_BOTH),
    "pad-pressed-in-a-die": Problem(blocks.confined_pad, 10, MODELS, SCHEMES, _COMPRESSIBLE),
}

# The members of a group share their compiled kernels, which cost more than a job's runs.
_CELL_GROUPS = (("splines-1", "hexahedra"), ("splines-2",), ("tetrahedra",), ("wedges",))
_SCHEME_GROUPS = (("static",), ("energy-momentum",), ("energy-momentum-volume",), DYNAMIC[2:])
_PRICE_OF_KERNELS = 0.75  # in new pairs


def pose(job: Job) -> Posed:
    return PROBLEMS[job.problem].pose(Draw(job))


@cache
def all_jobs() -> tuple[Job, ...]:
    """Each job is the one that brings the rarest pairs of choices. Half of a problem's jobs are static."""
    random = Random(SEED)
    pairs: Counter = Counter()
    compiled = set()
    chosen = []

    def worth(job: Job) -> float:
        rarity = sum(1 / (1 + pairs[pair]) ** 2 for pair in _pairs(job))
        return rarity - _PRICE_OF_KERNELS * len(_kernels(job) - compiled) + 1e-3 * random.random()

    candidates = {name: list(_candidates(name)) for name in PROBLEMS}
    for turn in range(max(problem.jobs for problem in PROBLEMS.values())):
        for name, problem in PROBLEMS.items():
            if turn < problem.jobs:
                in_turn = [job for job in candidates[name] if (job.scheme in DYNAMIC) == turn % 2]
                job = max(in_turn or candidates[name], key=worth)
                candidates[name].remove(job)
                pairs.update(_pairs(job))
                compiled |= _kernels(job)
                chosen.append(job)
    return tuple(chosen)


def _candidates(name: str) -> Iterator[Job]:
    """A Latin square of groups lets any two of cell, model and scheme meet. Statics has two shares."""
    problem = PROBLEMS[name]
    for model, (column, cells) in product(problem.models, enumerate(_CELL_GROUPS)):
        diagonal = (MODELS.index(model) + column) % len(_SCHEME_GROUPS)
        schemes = _SCHEME_GROUPS[diagonal] + ("static",) * (diagonal == 1)
        for cell, scheme, variant in product(cells, schemes, problem.variants):
            if scheme in problem.schemes:
                yield Job(name, cell, model, scheme, *variant)


def _pairs(job: Job) -> Iterator[tuple]:
    return combinations(enumerate(job), 2)


def _kernels(job: Job) -> set[tuple]:
    """What tells apart the costly kernels that a job needs: its material's, and its branches'."""
    is_rational = job.cell in SPLINES and job.problem.startswith(("tube", "sphere"))
    cells = next(group for group in _CELL_GROUPS if job.cell in group)
    schemes = next(group for group in _SCHEME_GROUPS if job.scheme in group)
    return {(cells, is_rational, schemes, law) for law in [job.model, *["prony"] * job.has_prony]}
