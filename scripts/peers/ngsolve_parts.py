#!/usr/bin/env python
"""Runs a gpuelasto case on a Gmsh 2.2 mesh of straight tetrahedra in NGSolve.

The spaces are P2/P1, with a pressure for each material. It is a reference and a speed baseline.
It knows the keys that tests/cases/parts uses, and no others. It evaluates a case's expressions as Python.
Needs `pip install ngsolve mkl numpy` and a C++20 compiler.

    ngsolve_parts.py CASE.toml history.csv [--mesh FILE] [--steps N] [--order N]
"""

import argparse
import csv
import math
import os
import sys
import time
import tomllib
from pathlib import Path

import ngsolve as ng
from netgen.read_gmsh import ReadGmsh
from ngsolve import CF, Cof, Det, Grad, Id, IfPos, InnerProduct, Trace

IDENTITY = Id(3)
NAMES = {
    "X": ng.x,
    "Y": ng.y,
    "Z": ng.z,
    "pi": math.pi,
    "sin": ng.sin,
    "cos": ng.cos,
    "sqrt": ng.sqrt,
    "exp": ng.exp,
}


def scalar(text, scope):
    return CF(eval(str(text).replace("^", "**"), dict(scope)))


def vector(texts, scope):
    return CF(tuple(scalar(text, scope) for text in texts))


def unit(texts, scope):
    v = vector(texts, scope)
    return v / ng.Norm(v)


def energy(C, m, scope, penalty):
    isochoric = Det(C) ** (-1 / 3) * C
    if m["model"] == "guccione":
        E, f = (isochoric - IDENTITY) / 2, unit(m["fibre"], scope)
        along, row = f * (E * f), (E * f) * (E * f)
        Q = (
            m["b_f"] * along**2
            + 2 * m["b_fs"] * (row - along**2)
            + m["b_t"] * (InnerProduct(E, E) - 2 * row + along**2)
        )
        assert not penalty
        return m["c"] / 2 * (ng.exp(Q) - 1)
    W = m["mu"] / 2 * (Trace(isochoric) - 3) + penalty * m["mu"] / 8 * ng.log(Det(C)) ** 2
    if m["model"] == "holzapfel-gasser-ogden":
        for key in ("fibre", "second_fibre"):
            f, spread = unit(m[key], scope), m.get("dispersion", 0)
            E = spread * (Trace(isochoric) - 3) + (1 - 3 * spread) * (f * (isochoric * f) - 1)
            W = W + IfPos(E, m["k1"] / (2 * m["k2"]) * (ng.exp(m["k2"] * E * E) - 1), 0)
    return W


def stress(C, *material):
    C = C.MakeVariable()
    half = energy(C, *material).Diff(C)
    return half + half.trans


def run(case, mesh, steps, order):
    t, dt, scheme = ng.Parameter(0), case["time"]["step"], case.get("scheme", {})
    static, penalty = scheme.get("name") == "static", scheme.get("volume_penalty", 0)
    scope = NAMES | {"t": t}
    for name, text in case.get("parameters", {}).items():
        scope[name] = scalar(text, scope)
    materials, constraints = case["material"], case.get("constraint", [])
    regions = ["|".join(m.get("regions", [".*"])) for m in materials]
    rules = {shape: ng.IntegrationRule(shape, order) for shape in (ng.TET, ng.TRIG)}

    def fast(cf):
        return cf.Compile(realcompile=True, maxderiv=2 if static else 1, wait=True)

    P2 = ng.VectorH1(mesh, order=2, dirichlet="|".join(c["boundary"] for c in constraints))
    space = ng.FESpace([P2, *(ng.Compress(ng.H1(mesh, order=1, definedon=r)) for r in regions)])
    (u, *ps), (w, *qs) = space.TnT()
    # The unknown is the displacement in statics, and the mid-step velocity in dynamics.
    x, held, U, V = ng.GridFunction(space), ng.GridFunction(space), ng.GridFunction(P2), ng.GridFunction(P2)
    loads = case.get("load", [])
    form = ng.BilinearForm(space, symmetric=static and not loads)
    F = IDENTITY + Grad(u) if static else IDENTITY + Grad(U) + dt / 2 * Grad(u)
    for m, region, p, q in zip(materials, regions, ps, qs, strict=False):
        dX, law = ng.dx(region, intrules=rules), (m, scope, penalty)
        f = unit(m["fibre"], scope) if "active_stress" in m else CF((0, 0, 0))
        active = scalar(m.get("active_stress", 0), scope) * ng.OuterProduct(f, f)
        if static:
            W = energy(F.trans * F, *law) - p * (Det(F) - 1) - p * p / (2 * m.get("bulk_modulus", math.inf))
            form += ng.Variation(
                fast(W + InnerProduct(active, F.trans * F) / 2 if "active_stress" in m else W) * dX
            )
            continue
        F0, FtL = IDENTITY + Grad(U), F.trans * Grad(u)
        C0, Z = F0.trans * F0, dt / 2 * (FtL + FtL.trans)
        S, zz = stress(C0 + Z, *law), InnerProduct(Z, Z)
        defect = energy(C0 + 2 * Z, *law) - energy(C0, *law) - InnerProduct(S, Z)
        S = S + IfPos(zz - 1e-10, defect / zz, 0) * Z + active + m.get("viscosity", 0) / dt * Z
        form += fast(InnerProduct(F * S - p * Cof(F), Grad(w)) - q * InnerProduct(Cof(F), Grad(u))) * dX
        form += (2 * m["density"] / dt * (u - V) * w).Compile() * dX
    N = ng.specialcf.normal(3)
    for load in loads:
        surface = IDENTITY + (Grad(u).Trace() if static else Grad(U).Trace() + dt / 2 * Grad(u).Trace())
        form += (scalar(load["pressure"], scope) * (Cof(surface) * N) * w).Compile() * ng.ds(
            load["boundary"], intrules=rules
        )
    if "initial" in case:
        a, b = P2.TnT()
        dX = ng.dx(intrules=rules)
        mass = ng.BilinearForm(a * b * dX).Assemble().mat.Inverse(P2.FreeDofs(), inverse="sparsecholesky")
        V.vec.data = mass * ng.LinearForm(vector(case["initial"]["velocity"], scope) * b * dX).Assemble().vec
        x.components[0].vec.data = V.vec

    free, residual, jump = ng.Projector(space.FreeDofs(), True), x.vec.CreateVector(), x.vec.CreateVector()
    reacting = {c["name"]: ng.GridFunction(space) for c in constraints if "name" in c}

    def record(step, **more):
        C = (IDENTITY + Grad(U)).trans * (IDENTITY + Grad(U))

        def over(cf, region):
            return ng.Integrate(cf.Compile(), mesh, order=order, definedon=mesh.Materials(region))

        row = {"step": step, "time": step * dt}
        row["kinetic"] = sum(
            over(m["density"] / 2 * V * V, r) for m, r in zip(materials, regions, strict=False)
        )
        row["potential"] = sum(
            over(energy(C, m, scope, penalty) + p * p / (2 * m.get("bulk_modulus", math.inf)), r)
            for m, r, p in zip(materials, regions, x.components[1:], strict=False)
        )
        for probe in case.get("probe", []):
            row |= {
                f"{probe['name']}_u{axis}": value
                for axis, value in zip("xyz", U(mesh(*probe["at"])), strict=False)
            }
        for c in constraints:
            for axis, direction in (
                zip("xyz", ((1, 0, 0), (0, 1, 0), (0, 0, 1)), strict=False) if "name" in c else ()
            ):
                reacting[c["name"]].components[0].Set(CF(direction), definedon=mesh.Boundaries(c["boundary"]))
                row[f"{c['name']}_f{axis}"] = InnerProduct(residual, reacting[c["name"]].vec) if step else 0.0
        return row | more

    rows, inverse, scaled = [record(0, newton_iterations=0, seconds=0)], None, x.vec.CreateVector()
    for step in range(1, (steps or round(case["time"]["end"] / dt)) + 1):
        start = time.perf_counter()
        t.Set(step * dt if static else (step - 0.5) * dt)
        jump[:] = 0
        norm = first = math.inf
        if static:
            data = mesh.BoundaryCF({c["boundary"]: vector(c["displacement"], scope) for c in constraints})
            held.components[0].Set(
                data, definedon=mesh.Boundaries("|".join(c["boundary"] for c in constraints))
            )
            jump.data = ng.Projector(space.FreeDofs(), False) * (held.vec - x.vec)
        for iteration in range(30):
            form.Apply(x.vec, residual)
            scaled.data = free * residual
            last, norm = norm, ng.Norm(scaled)
            at_round_off = iteration > 3 and last / 2 < norm < 1e-6 * first
            if iteration and norm < 1e-10 * first or at_round_off:
                break
            form.AssembleLinearization(x.vec)
            if not iteration:
                scaled.data += free * (form.mat * jump)
                first = ng.Norm(scaled)
                x.vec.data += jump
            if inverse:
                inverse.Update()
            else:
                inverse = form.mat.Inverse(
                    space.FreeDofs(),
                    inverse="pardiso",
                    flags={"ordering": "metis", "iparm23": 10, "iparm26": 0},
                )
            x.vec.data -= inverse * scaled
        else:
            sys.exit(f"Newton failed in step {step}")
        if static:
            U.vec.data = x.components[0].vec
        else:
            U.vec.data += dt * x.components[0].vec
            V.vec.data *= -1
            V.vec.data += 2 * x.components[0].vec
        seconds = time.perf_counter() - start
        rows.append(record(step, newton_iterations=iteration, seconds=seconds))
        print(f"step {step}: {space.ndof} unknowns, {iteration} iterations, {seconds:.2f} s", flush=True)
    return rows


if __name__ == "__main__":
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("case", type=Path)
    cli.add_argument("history")
    cli.add_argument("--mesh", help="in place of the case's")
    cli.add_argument("--steps", type=int)
    cli.add_argument("--order", type=int, default=5, help="degree of the quadrature")
    cli.add_argument("--threads", type=int, default=2)
    args = cli.parse_args()
    case = tomllib.loads(args.case.read_text())
    os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]  # for ngscxx
    ng.SetNumThreads(args.threads)
    ng.SetHeapSize(100_000_000)
    with ng.TaskManager():
        mesh = ng.Mesh(ReadGmsh(args.mesh or str(args.case.parent / case["geometry"]["files"][0])))
        rows = run(case, mesh, args.steps, args.order)
    with Path(args.history).open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
