#!/usr/bin/env python
"""Runs a static gpuelasto case in DOLFINx 0.11 with PETSc: P2/P1 on straight tetrahedra. A speed baseline.

It knows one incompressible neo-Hookean material and displacements that depend on t alone, and no other keys.
`fieldsplit` is FGMRES with a triangular Schur split: a mass matrix for the pressure, and P2-to-P1 multigrid.
`seconds` includes the solver's set-up (in step 1), but not reading or compiling. PETSC_OPTIONS overrides the
options. It evaluates a case's expressions as Python.

    micromamba create -n dolfinx -c conda-forge fenics-dolfinx mpich python-gmsh
    micromamba activate dolfinx
    export OMP_NUM_THREADS=1
    mpiexec -n 2 python scripts/peers/dolfinx_parts.py tests/cases/parts/rubber-bushing.toml history.csv
"""

import argparse
import csv
import time
import tomllib
from pathlib import Path

import numpy as np
import ufl
from dolfinx import fem, io
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc
from ufl import grad, inner

cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
cli.add_argument("case", type=Path)
cli.add_argument("history")
cli.add_argument("--mesh")
cli.add_argument("--steps", type=int)
cli.add_argument("--linear", choices=("fieldsplit", "mumps"), default="fieldsplit")
args, comm = cli.parse_args(), MPI.COMM_WORLD
case, direct = tomllib.loads(args.case.read_text()), args.linear == "mumps"
(material,), constraints, dt = case["material"], case["constraint"], case["time"]["step"]
mu, kappa = material["mu"], material["mu"] * case["scheme"].get("volume_penalty", 0)
data = io.gmsh.read_from_msh(args.mesh or args.case.parent / case["geometry"]["files"][0], comm)
V, V1, Q = (fem.functionspace(data.mesh, ("P", *element)) for element in ((2, (3,)), (1, (3,)), (1,)))
u, p, jump, q = fem.Function(V), fem.Function(Q), fem.Function(V), ufl.TestFunction(Q)


def nodes(W, c):
    return fem.locate_dofs_topological(W, 2, data.facet_tags.find(data.physical_groups[c["boundary"]].tag))


bcs, bcs1 = ([fem.dirichletbc(np.zeros(3), nodes(W, c), W) for c in constraints] for W in (V, V1))
held = [i[i < V.dofmap.index_map.size_local] for i in (nodes(V, c) for c in constraints)]

F = ufl.Identity(3) + grad(u)
J, I1, H = ufl.det(F), inner(F, F), ufl.cofac(F)
a, G = mu * J ** (-2 / 3), H / J
b, Z = kappa * ufl.ln(J) - p * J - a * I1 / 3, (kappa - p * J + 2 / 9 * a * I1) / 2 * G - 2 / 3 * a * F


def tangent(D, E):
    return (
        a * inner(D, E) + inner(Z, D) * inner(G, E) + inner(G, D) * inner(Z, E) - b * inner(G * D.T, E * G.T)
    )


jit = {"cffi_extra_compile_args": ["-O3", "-march=native", "-ffast-math"]}


def form(f, degree=5):
    return fem.form(f * ufl.dx(degree=degree, scheme="xiao_gimbutas"), jit_options=jit)  # 14 points


(D, E), (D1, E1) = ((grad(ufl.TrialFunction(W)), grad(ufl.TestFunction(W))) for W in (V, V1))
forces = form(inner(a * F + b * G, E)), form((1 - J) * q, 4)  # degree 4 is exact for the constraint
response = form(tangent(grad(jump), E)), form(-q * inner(H, grad(jump)), 4)
stiffness, coupling = form(tangent(D, E)), form(-q * inner(H, D), 4)
coarse, mass = form(tangent(D1, E1), 1), form(-q * ufl.TrialFunction(Q) / (kappa + 2 * mu), 2)


def assemble(form, bcs, kind="aij", into=None):
    matrix = into or petsc.create_matrix(form, kind)
    matrix.zeroEntries()
    petsc.assemble_matrix(matrix, form, bcs).assemble()
    return matrix


def residual(forms):  # Sets r at x, and leaves the reactions in parts[0].
    u.x.array[:n], p.x.array[: len(x) - n] = x[:n], x[n:]
    u.x.scatter_forward()
    p.x.scatter_forward()
    jump.x.scatter_forward()
    parts[:] = map(petsc.assemble_vector, forms)
    for part in parts:
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    r.array[:n], r.array[n:] = parts[0].array, parts[1].array
    r.array[:n].reshape(-1, 3)[np.concatenate(held)] = 0
    return r.norm()


comm.barrier()
start = time.perf_counter()
A = assemble(stiffness, bcs, "aij" if direct else "baij")
B = assemble(coupling, bcs)
A.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, False)  # for zeroRows, below
Bt = B.transpose(PETSc.Mat()) if direct else PETSc.Mat().createTranspose(B)
K, ksp, options = PETSc.Mat().createNest([[A, Bt], [B, None]]), PETSc.KSP().create(comm), PETSc.Options()
factor = "pc_type=cholesky pc_factor_mat_solver_type=mumps"
amg = "pc_type=gamg pc_gamg_aggressive_coarsening=0 pc_gamg_threshold=0.02 pc_gamg_coarse_eq_limit=1000"
split = {
    "": "ksp_type=fgmres ksp_max_it=200 pc_type=fieldsplit "
    "pc_fieldsplit_type=schur pc_fieldsplit_schur_fact_type=upper",
    "fieldsplit_p_": "ksp_type=preonly pc_type=bjacobi",
    "fieldsplit_u_": "ksp_type=preonly pc_type=mg pc_mg_levels=2",
    "fieldsplit_u_mg_levels_1_": "ksp_type=chebyshev ksp_max_it=2 pc_type=pbjacobi",
    "fieldsplit_u_mg_coarse_": factor if Q.dofmap.index_map.size_global < 15_000 else amg,
}
for prefix, text in ({"": f"ksp_type=preonly mat_mumps_icntl_7=5 {factor}"} if direct else split).items():
    for key, value in (item.split("=") for item in text.split()):
        options[prefix + key] = options.getString(prefix + key, value)
ksp.setOperators(K)
ksp.setFromOptions()
if not direct:  # The mass matrix, the P1 level and its solver are made once, undeformed.
    ksp.pc.setFieldSplitIS(*zip("up", K.getNestISs()[0], strict=False))
    ksp.pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, assemble(mass, []))
    ksp.setUp()
    mg, A1, P = ksp.pc.getFieldSplitSubKSP()[0].pc, assemble(coarse, bcs1), petsc.interpolation_matrix(V1, V)
    P.assemble()
    ends, columns, values = P.getValuesCSR()
    # The interpolation keeps no zeros, and no held rows.
    keep = (values > 0.1) & ~np.isin(np.arange(len(ends) - 1) // 3, np.concatenate(held)).repeat(
        np.diff(ends)
    )
    P = PETSc.Mat().createAIJ(
        P.sizes, csr=(np.r_[0, keep.cumsum()][ends].astype(ends.dtype), columns[keep], values[keep])
    )
    points, free = A1.createVecs()
    points.array, free.array = V1.tabulate_dof_coordinates().ravel()[: points.local_size], 1
    petsc.set_bc(free, bcs1)
    P.diagonalScale(R=free)
    A1.setOption(PETSc.Mat.Option.SPD, True)
    A1.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
    mg.setMGInterpolation(1, P)
    mg.getMGCoarseSolve().setOperators(A1)

(r, dx), n, parts, rows, past = K.createVecs(), A.getLocalSize()[0], [], [], [np.zeros(K.getLocalSize()[0])]
for step in range(1, (args.steps or round(case["time"]["end"] / dt)) + 1):
    # Step 1 starts with the linearised response to the boundary's motion; the others extrapolate.
    weights = ((1,), (2, -1), (3, -3, 1))[min(step, 3) - 1]
    x = sum(c * y for c, y in zip(weights, past[::-1], strict=False))
    linear = 0
    for c, i in zip(constraints, held, strict=False):
        (x if step > 1 else jump.x.array)[:n].reshape(-1, 3)[i] = [
            eval(str(e), {"t": step * dt}) for e in c["displacement"]
        ]
    if step == 1:
        # The imbalance of one increment is the scale of every step's tolerance.
        first = norm = residual(response)
        x[:n] += jump.x.array[:n]
    for iteration in range(30):
        if step > 1 or iteration:
            last, norm = norm, residual(forces)
            if norm < 1e-10 * first:
                break
            if norm > 1e-5 * first or not iteration:  # Close to the solution, the last tangent serves.
                assemble(stiffness, bcs, into=A)
                assemble(coupling, bcs, into=B)
                if direct:
                    B.transpose(Bt)
                else:
                    A.zeroRows([])  # Without this, PETSc 3.25 keeps stale inverse diagonal blocks.
                K.assemble()
        # Eisenstat and Walker's tolerance.
        ksp.setTolerances(
            rtol=min(1e-2, 0.9 * (norm / last) ** 2) if iteration else 1e-2, atol=0.5e-10 * first
        )
        ksp.solve(r, dx)
        x, linear = x - dx.array, linear + ksp.its
    else:
        raise SystemExit(f"Newton failed in step {step}")
    past, row = past[-2:] + [x], {"step": step, "time": step * dt}
    for c, i in zip(constraints, held, strict=False):
        force = comm.allreduce(parts[0].array.reshape(-1, 3)[i].sum(0))
        row |= {f"{c['name']}_f{axis}": f for axis, f in zip("xyz", force, strict=False) if "name" in c}
    rows.append(
        row
        | {
            "newton_iterations": iteration,
            "linear_iterations": linear,
            "seconds": time.perf_counter() - start,
        }
    )
    start = time.perf_counter()
if comm.rank == 0:
    with Path(args.history).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [rows[0], [0] * len(rows[0]), *(row.values() for row in rows)]
        )
