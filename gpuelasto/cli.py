"""The command line. Each command imports what it needs, so that none waits for the others' libraries."""

import gc
import json
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .errors import GpuelastoError, InputError, SolveError
from .launcher import launched_as
from .version import __version__

_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CaseName = Annotated[str, Argument(metavar="CASE", help="A TOML file, or the name of a built-in example.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the case, as in time.step=0.005. Repeatable."),
]
BackendName = Annotated[str, Option(metavar="auto|cuda|cpu", help="auto takes the GPU where one works.")]
Threads = Annotated[int | None, Option(metavar="N", help="CPU threads. By default one for each core.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
ResultFolder = Annotated[Path, Argument(metavar="DIR", help="The output folder of a run.")]
Field = Annotated[
    str | None,
    Option(metavar="F", help="The colours: such as pressure or principal_stretch_1. By default von_mises."),
]
Limits = Annotated[
    tuple[float, float] | None,
    Option("--range", metavar="LOW HIGH", help="The colour scale. By default the whole run's, less peaks."),
]
Magnify = Annotated[float, Option(metavar="FACTOR", help="Draw the displacement this many times larger.")]
Fibres = Annotated[bool, Option("--fibres", help="Draw the direction of the fibres on the surface.")]
View = Annotated[
    str | None,
    Option(metavar="V", help="Look from x, y, z, -x, -y, -z or iso, or from a direction such as 1,-2,0.5."),
]
Cut = Annotated[
    str | None,
    Option(
        metavar="PLANE", help='Cut the reference body open at "Y = 0", or keep one side with "X + Z < 2".'
    ),
]
Regions = Annotated[
    list[str] | None,
    Option(metavar="R", help="Draw only these regions: names or numbers, with commas between. Repeatable."),
]
Revolve = Annotated[
    float | None, Option(metavar="DEGREES", help="Draw so much of the ring of an axisymmetric section.")
]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"gpuelasto {__version__}")
        raise typer.Exit


@contextmanager
def _importing() -> Iterator[None]:
    """Modules are never garbage, and searching them for some takes a tenth of a short run's time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@app.callback()
def _program(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Energy- and momentum-conserving dynamics of incompressible solids.

    Start with: gpuelasto run bushing
    """
    if context.invoked_subcommand != "run" and launched_as()[0] > 0:  # the first rank does it alone
        raise typer.Exit


@app.command()
def run(
    case: CaseName,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The output folder.")] = Path("out"),
    backend: BackendName = "auto",
    threads: Threads = None,
    steps: Annotated[int | None, Option(metavar="N", help="Stop after step N.")] = None,
    overrides: Overrides = None,
    resume: Annotated[bool, Option("--resume", help="Continue the run in the output folder.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in the output folder.")] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
) -> None:
    """Run a case."""
    with _importing():
        from .backend import choose_gpu_before_mpi
        from .running.stopping import failing_together, world

        choose_gpu_before_mpi(backend)
        with failing_together():
            from .case import load_case

            with world().together():
                loaded = load_case(case, overrides or ())

            from .running import runner

    runner.run(
        loaded,
        output,
        backend=backend,
        threads=threads,
        steps=steps,
        resume=resume,
        overwrite=overwrite,
        progress=not quiet,
    )


@app.command()
def check(
    case: CaseName,
    as_json: AsJson = False,
    overrides: Overrides = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the body with its named regions and surfaces.")
    ] = None,
) -> None:
    """Validate a case without solving it, and print its size."""
    from .case import load_case

    loaded = load_case(case, overrides or ())

    from .running.checking import check_case, describe

    figures = check_case(loaded, plot)
    print(json.dumps(figures, indent=2) if as_json else describe(loaded, figures))
    if plot:
        print(f"Wrote {plot}.", file=sys.stderr if as_json else sys.stdout)


@app.command()
def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The example to write out.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="By default NAME.toml.")
    ] = None,
) -> None:
    """List the built-in cases, or write one out to edit."""
    from .case.examples import example_meshes, example_names, example_text
    from .output.files import cannot_write

    if name is None:
        width = max(map(len, example_names()))
        for each in example_names():
            print(f"{each:<{width}}  {example_text(each).splitlines()[0].lstrip('# ')}")
        print("\nRun one with `gpuelasto run NAME`, or write it out to edit with `gpuelasto examples NAME`.")
        return
    text, path = example_text(name), output or Path(f"{name.lower()}.toml")
    files = {path.parent / mesh.name: mesh.read_bytes() for mesh in example_meshes(name)}
    files[path] = text.encode()
    try:
        for file, content in files.items():
            if file.exists() and file.read_bytes() not in (b"", content):
                raise InputError(
                    f"{file}: exists, and differs from the example. Move it, or name another place with -o."
                )
        for file, content in files.items():
            file.write_bytes(content)
    except OSError as error:
        raise cannot_write(path, error) from None
    if output is None and not sys.stdout.isatty():
        print(text, end="")
    print(
        f"Wrote {' and '.join(map(str, files))}. Edit the case, then: gpuelasto run {path}", file=sys.stderr
    )


@app.command()
def plot(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Output folders. Several overlay.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="By default history.png in the first folder."),
    ] = None,
) -> None:
    """Draw histories and conservation errors."""
    from .output.folder import PLOT_NAME
    from .output.plots import plot_histories

    path = output or folders[0] / PLOT_NAME
    plot_histories(folders, path)
    print(f"Wrote {path}.")


@app.command()
def render(
    folder: ResultFolder,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .png, or an animated .gif.")],
    field: Field = None,
    time: Annotated[
        float | None,
        Option(metavar="T", help="Show the frame nearest to T, or end a GIF there. By default the last."),
    ] = None,
    magnify: Magnify = 1.0,
    limits: Limits = None,
    fibres: Fibres = False,
    view: View = None,
    cut: Cut = None,
    regions: Regions = None,
    revolve: Revolve = None,
) -> None:
    """Draw the deformed body. No display is needed."""
    from .output.render import render_result
    from .output.surface import Look

    look = Look(field, magnify, limits, fibres, view, cut, tuple(regions or ()), revolve)
    render_result(folder, output, time, look)
    print(f"Wrote {output}.")


@app.command()
def view(
    folder: ResultFolder,
    field: Field = None,
    magnify: Magnify = 1.0,
    limits: Limits = None,
    fibres: Fibres = False,
    view: View = None,
    cut: Cut = None,
    regions: Regions = None,
    revolve: Revolve = None,
) -> None:
    """Show the deformed body in a window, with a time slider."""
    from .output.surface import Look
    from .output.view import view_result

    view_result(folder, Look(field, magnify, limits, fibres, view, cut, tuple(regions or ()), revolve))


@app.command()
def export(
    folder: ResultFolder,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .pvd series, or one .vtu.")],
    time: Annotated[
        float | None, Option(metavar="T", help="For a .vtu: the frame nearest to T. By default the last.")
    ] = None,
) -> None:
    """Write the frames as VTU files, which ParaView 5.11 and older can open."""
    from .output.export import export_result

    times = export_result(folder, output, time)
    content = f"{len(times)} frames, to" if len(times) > 1 else "the frame at"
    print(f"Wrote {output}: {content} t = {times[-1]:g}.")


@app.command()
def fit(
    model: Annotated[str, Argument(metavar="MODEL", help="An isotropic model, such as ogden or yeoh.")],
    terms: Annotated[int | None, Option(metavar="N", help="Of ogden or yeoh. By default 3.")] = None,
    uniaxial: Annotated[Path | None, Option(metavar="FILE", help="Simple tension or compression.")] = None,
    biaxial: Annotated[Path | None, Option(metavar="FILE", help="Equal stretches in two directions.")] = None,
    planar: Annotated[Path | None, Option(metavar="FILE", help="Planar tension, or pure shear.")] = None,
    strain: Annotated[bool, Option("--strain", help="The first column is engineering strain.")] = False,
    decimal: Annotated[
        str | None, Option(metavar=".|,", help="The files' decimal mark, if in doubt.")
    ] = None,
    columns: Annotated[
        tuple[str, str] | None,
        Option(metavar="X Y", help="The columns of stretch and stress, by name or by number from 1."),
    ] = None,
    absolute: Annotated[bool, Option("--absolute", help="Minimise absolute errors, not relative.")] = False,
    allow_unstable: Annotated[
        bool, Option("--allow-unstable", help="Take the closest fit, even if it is unstable.")
    ] = False,
    as_json: AsJson = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the data and the fit.")] = None,
) -> None:
    """Fit a stable material to test data. A file has two columns: stretch and nominal stress."""
    from .fitting import Layout, fit_quietly

    tests = {"uniaxial": uniaxial, "biaxial": biaxial, "planar": planar}
    picked = [int(column) if column.isdecimal() else column for column in columns] if columns else None
    layout = Layout(strain, decimal, picked)
    found = fit_quietly(
        model, terms, tests, layout, plot=plot, absolute=absolute, allow_unstable=allow_unstable
    )
    if as_json:
        print(json.dumps({key: found[key] for key in ("material", "error", "stable", "warnings")}, indent=2))
    else:
        print(found.to_toml(), end="")
    for warning in found.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if plot:
        print(f"Wrote {plot}.", file=sys.stderr)


@app.command()
def doctor() -> None:
    """Say which back ends work, and whether GPU and CPU agree."""
    from .running.doctor import report

    text, is_healthy = report()
    print(text)
    raise typer.Exit(0 if is_healthy else SolveError.exit_status)


@app.command()
def bench(backend: BackendName = "auto", threads: Threads = None, as_json: AsJson = False) -> None:
    """Measure each kernel's rate, beside this machine's limits."""
    from .bench import report

    print(report(backend, threads, as_json))


def main() -> None:
    gc.set_threshold(50_000)  # Start-up is mostly imports, whose objects are never garbage.
    # Both end in exit status 130. A run in progress holds them back until it has saved.
    for number in _INTERRUPTS:
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="gpuelasto")
    except (GpuelastoError, MemoryError) as error:
        from .running.stopping import exit_with

        exit_with(error)
    finally:
        for number in _INTERRUPTS:
            signal.signal(number, signal.SIG_IGN)
        _drop_unwritable_output()


def _drop_unwritable_output() -> None:
    """Python would otherwise turn a finished run's status into 120, as after `run | head`."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
