"""Ordinary jobs with known answers, which scripts/sweep.py runs with default settings.

`energies`, `ritz` and `answers` give the answers, and use nothing of gpuelasto.
`blocks`, `shells`, `beams` and `pads` pose the problems, with the `bodies` and the `materials`.
`listing` picks the jobs, `verdict` runs and judges them, and `tally` counts.
"""
