"""Other projects' NURBS files, which are read where they lie beside the checkout."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared" / "geometry"
needs_shared_files = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared/geometry is absent: other projects' files are not part of this one"
)

# The files' pattern, and the body's patches, volume and free sides.
REAL_FILES = [
    ("propeller/patch*.txt", 4, 0.4680009, 19),
    ("geo_thick_ring.txt", 1, 2.3561945, 6),
    ("geo_2cubesh.txt", 2, 1, 10),
    ("geo_camembert.txt", 1, 2.3561945, 5),
    ("geo_thickL_mp_b.txt", 3, 3, 14),
    ("geo_twisted_pipe_mp.txt", 3, 2.0756612, 14),
    ("gismo_cylinder.xml", 1, 9.424778, 4),
    ("gismo_fichera.xml", 7, 7, 24),
    ("gselasticity_muscleBeamMP.xml", 5, 0.0078539816, 14),
]
