"""Fibred materials, and their energies as the manual states them, in mpmath's numbers."""

import mpmath as mp
import numpy as np

TURN = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
TURN *= np.linalg.det(TURN)

GUCCIONE = {"model": "guccione", "c": 2, "b_f": 8, "b_t": 2, "b_fs": 4}
ARTERY = {"model": "holzapfel-gasser-ogden", "mu": 0.8, "k1": 5, "k2": 3, "dispersion": 0.1}
HEART = {"model": "holzapfel-ogden", "a": 0.059, "b": 8.023, "a_f": 18.472, "b_f": 16.026}
HEART |= {"a_s": 2.481, "b_s": 11.12, "a_fs": 0.216, "b_fs": 11.436}
FIRM_HEART = HEART | {"a": 4}
TYPED = "0.3*(l1^3 + l2^3 + l3^3) + exp(0.2*I1*I4 + 0.1*(I5 - I6)^2 + 0.1*I2*I7) + 2*max(I4 - 1, 0)^2 + I8^2"


def isochoric(C):
    return C / mp.cbrt(mp.det(C))


def trace(A):
    return A[0, 0] + A[1, 1] + A[2, 2]


def between(a, A, b):
    return (a.T * A * b)[0]


def guccione(C, f, _):
    other = mp.matrix([0.3, -0.5, 0.8])
    s = other - f * (f.T * other)[0]
    s /= mp.norm(s)
    n = mp.matrix([f[(i + 1) % 3] * s[(i + 2) % 3] - f[(i + 2) % 3] * s[(i + 1) % 3] for i in range(3)])
    E = [[between(a, isochoric(C) - mp.eye(3), b) / 2 for a in (f, s, n)] for b in (f, s, n)]
    Q = 8 * E[0][0] ** 2 + 2 * 4 * (E[0][1] ** 2 + E[0][2] ** 2)
    return mp.expm1(Q + 2 * (E[1][1] ** 2 + E[2][2] ** 2 + 2 * E[1][2] ** 2))


def artery(C, *families):
    C = isochoric(C)
    strains = [0.1 * (trace(C) - 3) + (1 - 3 * 0.1) * (between(f, C, f) - 1) for f in families]
    return 0.4 * (trace(C) - 3) + sum(5 * mp.expm1(3 * max(e, 0) ** 2) / 6 for e in strains)


def heart(C, f, s, switch=lambda I4: int(I4 > 1)):
    def part(suffix, x):
        return HEART["a" + suffix] / (2 * HEART["b" + suffix]) * mp.expm1(HEART["b" + suffix] * x)

    stretches = {"_f": between(f, C, f), "_s": between(s, C, s)}
    fibres = sum(part(i, (I4 - 1) ** 2) * switch(I4) for i, I4 in stretches.items())
    return part("", trace(isochoric(C)) - 3) + fibres + part("_fs", between(f, C, s) ** 2)


def smooth_heart(C, f, s):
    return heart(C, f, s, lambda I4: 1 / (1 + mp.exp(-100 * (I4 - 1))))


def typed(C, f, s):
    def as_written(C):
        I1, I2, I8 = trace(C), trace(C**-1), between(f, C, s)
        I4, I5, I6, I7 = (between(a, A, a) for a in (f, s) for A in (C, C * C))
        cubes = sum(square**1.5 for square in mp.eigsy((C + C.T) / 2, eigvals_only=True))
        exponent = 0.2 * I1 * I4 + 0.1 * (I5 - I6) ** 2 + 0.1 * I2 * I7
        return 0.3 * cubes + mp.exp(exponent) + 2 * max(I4 - 1, 0) ** 2 + I8**2

    return as_written(isochoric(C)) - as_written(mp.eye(3))


ALONG_X, ASLANT = [1, 0, 0], [0.6, 0.8, 0]
TISSUES = {
    "guccione": (GUCCIONE | {"fibre": ALONG_X}, guccione),
    "artery": (ARTERY | {"fibre": ALONG_X, "second_fibre": ASLANT}, artery),
    "heart": (HEART | {"fibre": ALONG_X, "sheet": [0, 1, 0]}, heart),
    "smooth heart": (HEART | {"fibre": ALONG_X, "sheet": [0, 1, 0], "switch": "smooth"}, smooth_heart),
    "typed": ({"model": "custom", "energy": TYPED, "fibre": ALONG_X, "sheet": ASLANT}, typed),
}


def directions(name):
    keys = TISSUES[name][0]
    return np.array([keys["fibre"], keys.get("sheet", keys.get("second_fibre", [0, 1, 0]))], float)


def energy(name, C):
    f, s = (mp.matrix(each) / mp.norm(mp.matrix(each)) for each in directions(name))
    return TISSUES[name][1](mp.matrix(C), f, s)
