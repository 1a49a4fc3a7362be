#!/usr/bin/env python
"""Energy-momentum scheme for incompressible elastodynamics on Q2/Q1 hexahedra, in NGSolve.

An independent peer for gpuelasto: reference values and a speed baseline.
Unknowns per step are V_{n+1} (Q2) and P_m (Q1), with U_{n+1} = U_n + dt V_m.
Needs `pip install ngsolve mkl numpy` and, unless --no-realcompile, a C++20 compiler.
"""

import argparse
import json
import math
import os
import resource
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import ngsolve as ng
from ngsolve import CF, Cof, Cross, Det, Grad, Id, IfPos, InnerProduct, Trace, x, y, z
from ngsolve.meshes import MakeStructured3DMesh

# Faces of the structured mesh: back/front are min/max X, bottom/top are min/max Z.
CASES = {
    "column": {
        "lo": (-0.5, -0.5, 0),
        "hi": (0.5, 0.5, 6),
        "elements": (3, 3, 11),
        "rho": 1000,
        "mu": (4.225e5, 0),
        "dt": 0.01,
        "gamma": 0,
        "steps": 20,
        "v0": (20 * ng.sin(math.pi * (z - 3) / 12) + 5) * CF((-y, x, 0)),
    },
    "cantilever": {
        "lo": (-0.005, -0.0025, 0),
        "hi": (0.005, 0.0025, 0.3),
        "elements": (2, 2, 21),
        "rho": 3000,
        "mu": (6.93e7, 0),
        "dt": 0.01,
        "gamma": 0,
        "steps": 50,
        "clamped": "bottom",
        "loaded": "top",
        "traction": lambda t: CF((200 * ng.cos(8 * t), 100 * ng.sin(8 * t), 0)),
    },
}
IDENTITY = Id(3)
RTOL, TOL_B, MAX_NEWTON = 1e-10, 1e-10, 25


# The material is written in D = C - I, with the O(1) and O(D) terms cancelled by hand.
# The textbook form loses eps/|D|^2 of G, which the Gonzalez quotient then amplifies.
def strain(H):
    return H + H.trans + H.trans * H


def dev(A):
    return A - Trace(A) / 3 * IDENTITY


def energy(D, mu):
    """G = mu1/2 (I1/c - 3) - mu2/2 (I2/c^2 - 3), c^3 = det C, using a-b = (a^3-b^3)/(a^2+ab+b^2)."""
    e1, e3 = Trace(D), Det(D)
    e2 = 0.5 * (e1 * e1 - InnerProduct(D, D))
    d = e1 + e2 + e3  # det C - 1
    c = (1 + d) ** (1 / 3)

    def excess(inv, s, cubes):  # inv/s - 3, given cubes = inv^3 - 27 s^3
        return cubes / (s * (inv * inv + 3 * inv * s + 9 * s * s))

    G = mu[0] / 2 * excess(3 + e1, c, e1 * e1 * (9 + e1) - 27 * (e2 + e3))
    if mu[1]:
        a = 2 * e1 + e2  # I2 - 3
        G = G - mu[1] / 2 * excess(3 + a, c * c, a * a * (9 + a) - 27 * (e2 + 2 * e3 + d * d))
    return G


def stress(D, mu):
    """S = 2 dG/dC = mu1/c C^-1 dev(C) + mu2 c C^-1 dev(C^-1)."""
    C = IDENTITY + D
    det = Det(C)
    c, Cinv = det ** (1 / 3), 1 / det * Cof(C)
    T = mu[0] / c * dev(D)
    if mu[1]:
        T = T - mu[1] * c * dev(Cinv * D)
    return Cinv * T


def flux(H0, L, p, dt, mu, gamma, scheme):
    """Mid-step Piola stress, J div V_m and dissipation; H0 = Grad U_n, L = Grad V_m."""
    Hm = H0 + dt / 2 * L
    Fm = IDENTITY + Hm
    if scheme == "midpoint":
        S = stress(strain(Hm), mu)
    else:
        D0, FtL = strain(H0), Fm.trans * L
        Z = dt / 2 * (FtL + FtL.trans)  # equals (C_{n+1} - C_n)/2
        S, zz = stress(D0 + Z, mu), InnerProduct(Z, Z)
        defect = energy(D0 + 2 * Z, mu) - energy(D0, mu) - InnerProduct(S, Z)
        S = S + IfPos(zz - TOL_B, defect / zz, 0) * Z
    cof = Cof(Fm)  # J F^-T
    jdiv = InnerProduct(cof, L)
    if not gamma:
        return Fm * S - p * cof, jdiv, CF(0)
    penalty = gamma * jdiv / Det(Fm)
    return Fm * S + (penalty - p) * cof, jdiv, penalty * jdiv


@contextmanager
def timed(log, key):
    """Add the block's wall and CPU seconds (all threads) to log[key]."""
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    entry = log.setdefault(key, {"wall": 0.0, "cpu": 0.0, "calls": 0})
    entry["wall"] += time.perf_counter() - wall
    entry["cpu"] += time.process_time() - cpu
    entry["calls"] += 1


def run(args):
    case = CASES[args.case]
    lo, hi, rho, mu = (case[k] for k in ("lo", "hi", "rho", "mu"))
    dt, setup = args.dt, {}

    with timed(setup, "setup"):
        mesh = MakeStructured3DMesh(
            True,
            *args.elements,
            mapping=lambda *s: tuple(a + (b - a) * r for a, b, r in zip(lo, hi, s, strict=False)),
        )
        rules = {ng.HEX: ng.IntegrationRule(ng.HEX, 7), ng.QUAD: ng.IntegrationRule(ng.QUAD, 7)}
        assert (len(rules[ng.HEX]), len(rules[ng.QUAD])) == (64, 16)
        dX = ng.dx(intrules=rules)
        Q2 = ng.VectorH1(mesh, order=2, dirichlet=case.get("clamped", ""))
        assert Q2.ndof == 3 * math.prod(2 * n + 1 for n in args.elements)  # full Q2
        space = Q2 * ng.H1(mesh, order=1)
        (v, p), (w, q) = space.TnT()
        new, old, U = ng.GridFunction(space), ng.GridFunction(space), ng.GridFunction(Q2)
        (V, P), Vn = new.components, old.components[0]

        if "v0" in case:  # L2 projection onto the full Q2 space
            a, b = Q2.TnT()
            M = ng.BilinearForm(a * b * dX).Assemble().mat
            rhs = ng.LinearForm(case["v0"] * b * dX).Assemble().vec
            V.vec.data = M.Inverse(inverse="sparsecholesky") * rhs
            del M

        # The residual is the balance of momentum, and that of mass with its sign flipped. The tangent is
        # its exact linearisation by NGSolve's automatic differentiation. Inertia is a separate
        # integrator so that the stress is not re-evaluated for its entries.
        def fast(cf):
            return cf.Compile(realcompile=args.realcompile, maxderiv=1, wait=True)

        piola, jdiv, _ = flux(Grad(U), 0.5 * (Grad(Vn) + Grad(v)), p, dt, mu, args.gamma, args.scheme)
        form = ng.BilinearForm(space, condense=True)  # eliminates the cell bubbles
        form += fast(InnerProduct(piola, Grad(w)) - q * jdiv) * dX
        form += (rho / dt * (v - Vn) * w).Compile() * dX
        t_mid, load = ng.Parameter(0), ng.LinearForm(space)
        if "body" in case:
            load += rho * CF(case["body"]) * w * dX
        if "traction" in case:
            load += case["traction"](t_mid) * w * ng.ds(case["loaded"], intrules=rules)

        # Diagnostics, integrated with the same 4x4x4 rule.
        integrands = CF(
            (rho / 2 * V * V, energy(strain(Grad(U)), mu), rho * V, rho * Cross(CF((x, y, z)) + U, V))
        ).Compile()
        mid_gradient = 0.5 * (Grad(Vn) + Grad(V))
        dissipation = flux(Grad(U), mid_gradient, P, dt, mu, args.gamma, "midpoint")[2].Compile()
        probe, centre = mesh(*hi), mesh(*((a + b) / 2 for a, b in zip(lo, hi, strict=False)))
        free = space.FreeDofs()
        mask, res, delta = ng.Projector(free, True), new.vec.CreateVector(), new.vec.CreateVector()

    # Fastest PARDISO settings found: nested dissection, two-level factorisation (iparm23; variant
    # 10 has a fixed overhead), no matrix check, and no iterative refinement (Newton does that).
    pardiso = {
        "ordering": "metis",
        "iparm23": 10 if space.ndof > 10_000 else 1,
        "iparm26": 0,
        "refinement": 0,
    }

    def record(t, **extra):
        s = list(ng.Integrate(integrands, mesh, order=7))
        return dict(
            time=t,
            kinetic=s[0],
            potential=s[1],
            linear_momentum=s[2:5],
            angular_momentum=s[5:8],
            displacement=U(probe),
            velocity=V(probe),
            **extra,
        )

    history, inverse = [record(0.0, newton_iterations=0, pressure_mid=None)], None
    for n in range(args.steps):
        log, norms = {}, []
        with timed(log, "step"):
            old.vec.data = new.vec  # the predictor is the previous solution, as in the paper
            t_mid.Set((n + 0.5) * dt)
            load.Assemble()
            while True:
                with timed(log, "residual"):
                    form.Apply(new.vec, res)
                    res.data -= load.vec
                    mask.Project(res)
                    norms.append(ng.Norm(res))
                # Round-off: an already small residual that a Newton step no longer halves.
                stalled = len(norms) > 1 and norms[-2] / 2 < norms[-1] < 1e-6 * norms[0]
                if norms[-1] <= args.rtol * norms[0] or stalled:
                    break
                if len(norms) > MAX_NEWTON or not math.isfinite(norms[-1]):
                    raise RuntimeError(f"Newton failed in step {n + 1}: {norms}")
                with timed(log, "tangent"):
                    form.AssembleLinearization(new.vec)
                with timed(log, "factorisation"):
                    if inverse is None:
                        inverse = form.mat.Inverse(
                            space.FreeDofs(coupling=True),
                            inverse=args.solver,
                            flags=pardiso if args.solver == "pardiso" else {},
                        )
                    else:
                        inverse.Update()  # numeric factorisation only
                with timed(log, "solve"):
                    res.data += form.harmonic_extension_trans * res
                    delta.data = inverse * res
                    delta.data += form.harmonic_extension * delta
                    delta.data += form.inner_solve * res
                    new.vec.data -= delta
        power = 0.5 * (InnerProduct(load.vec, new.vec) + InnerProduct(load.vec, old.vec))
        lost = ng.Integrate(dissipation, mesh, order=7)
        U.vec.data += dt / 2 * V.vec + dt / 2 * Vn.vec
        row = record(
            (n + 1) * dt,
            newton_iterations=len(norms) - 1,
            pressure_mid=P(centre),
            external_power=power,
            dissipation=lost,
            residual_norms=norms,
            seconds=log,
        )
        H0, H1 = (r["kinetic"] + r["potential"] for r in (history[-1], row))
        row["power_balance"] = (H1 - H0) / dt - power + lost
        history.append(row)
        print(
            f"{n + 1:3d} H={H1:.15e} balance={row['power_balance']:+.1e} newton={len(norms) - 1}"
            f" rel={norms[-1] / (norms[0] or 1):.0e} {log['step']['wall']:.2f}s",
            flush=True,
        )

    return dict(
        settings=vars(args),
        ngsolve=ng.__version__,
        velocity_dofs=Q2.ndof,
        pressure_dofs=space.ndof - Q2.ndof,
        free_dofs=free.NumSet(),
        probe=hi,
        **setup,
        condensed_dofs=space.FreeDofs(coupling=True).NumSet(),
        peak_rss_mb=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        steps=history,
    )


def main():
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("--case", choices=CASES, default="column")
    cli.add_argument("--elements", type=int, nargs=3, metavar=("NX", "NY", "NZ"))
    cli.add_argument("--steps", type=int)
    cli.add_argument("--dt", type=float)
    cli.add_argument("--gamma", type=float, help="grad-div parameter")
    cli.add_argument("--scheme", choices=("energy-momentum", "midpoint"), default="energy-momentum")
    cli.add_argument("--threads", type=int, default=2)
    cli.add_argument("--json", metavar="FILE", help="write the history and timings here")
    cli.add_argument("--rtol", type=float, default=RTOL, help="Newton tolerance; 0 runs to round-off")
    cli.add_argument("--solver", choices=("pardiso", "umfpack"), default="pardiso")
    cli.add_argument("--no-realcompile", dest="realcompile", action="store_false")
    args = cli.parse_args()
    for key in ("elements", "steps", "dt", "gamma"):  # defaults come from the case
        if getattr(args, key) is None:
            setattr(args, key, CASES[args.case][key])

    # realcompile calls ngscxx, which is installed next to the interpreter.
    os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    ng.SetNumThreads(args.threads)
    ng.SetHeapSize(50_000_000)
    with ng.TaskManager():
        result = run(args)
    if args.json:
        with Path(args.json).open("w") as file:
            json.dump(result, file, indent=1)


if __name__ == "__main__":
    main()
