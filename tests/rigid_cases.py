"""Small cases with rigid parts. They share the block of small_cases.py, and so its kernels."""

from small_cases import CLAMP, block

CAP = {"name": "cap", "at": [0.4, 0.5, 1.2], "where": "Z == 1"}
INERTIA = [[0.2, 0.02, 0], [0.02, 0.3, -0.03], [0, -0.03, 0.35]]
WEIGHT = CAP | {"mass": 2, "inertia": INERTIA}
TUMBLING = {"velocity": ["0.1 - 0.8*Y + 0.5*Z", "0.8*X - 0.3*Z", "0.3*Y - 0.5*X"]}
LOADS = {"force": ["0.05*t", 0, "-0.2*t"], "moment": ["0.02*t", 0, "0.2*t"]}
STILL = dict.fromkeys(("ux", "uy", "uz", "rx", "ry", "rz"), 0)
COLUMNS = [f"cap_{kind}{axis}" for kind in "urfm" for axis in "xyz"] + ["work", "hamiltonian", "Jz", "tip_ux"]


def capped(part=CAP | LOADS, **tables):
    """The block, clamped at its foot and with a part on its top."""
    return block(**({"constraint": [CLAMP], "rigid": [part]} | tables))


def twisted_and_let_go(**tables):
    """A weight is turned in statics, and then swings freely, in two schemes."""
    stages = [
        {"name": "twist", "time": {"step": 0.5, "end": 1}, "scheme": {"name": "static"}},
        {"name": "swing", "time": {"step": 0.1, "end": 1.2}},
        {"name": "fade", "time": {"step": 0.1, "end": 1.4}, "scheme": {"name": "generalized-alpha"}},
    ]
    parts = [
        WEIGHT | {"rz": "0.4*t", "force": ["0.05*t", 0, 0], "stages": ["twist"]},
        WEIGHT | {"stages": ["swing", "fade"]},
    ]
    return capped(**({"rigid": parts, "time": None, "stage": stages} | tables))
