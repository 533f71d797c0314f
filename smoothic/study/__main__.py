"""Run the paper's simulation grid, or one of its supplement's cases."""

import argparse
import itertools
import time
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from smoothic._core.errors import SmoothicError
from smoothic._families.sgnd import DEFAULT_TAU
from smoothic.study._runner import run_simulation


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m smoothic.study", description=__doc__
    )
    add = parser.add_argument
    add("--kappa", type=float, nargs="+", default=[1, 4 / 3, 5 / 3, 2])
    add("--n", type=int, nargs="+", default=[500, 1000, 5000])
    add("--replicates", type=int, default=1000)
    add("--tau", type=float, default=DEFAULT_TAU)
    add("--constant-scale", action="store_true", help="draw and fit a constant scale")
    add("--bootstrap", type=int, default=0, metavar="B", help="resamples for each fit")
    add("--seed", type=int, default=2022)
    add("--jobs", type=int, default=-1, help="processes; all cores by default")
    add(
        "--output",
        type=Path,
        metavar="STEM",
        help="write STEM-selection.csv and STEM-inference.csv",
    )
    return parser


def _main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options, started = parser.parse_args(arguments), time.monotonic()
    if options.output and not options.output.parent.is_dir():
        parser.error(f"the folder {options.output.parent} does not exist")
    selection, inference = {}, {}
    for kappa, n in itertools.product(options.kappa, options.n):
        try:
            result = run_simulation(
                n,
                kappa,
                options.replicates,
                tau=options.tau,
                constant_scale=options.constant_scale,
                bootstrap=options.bootstrap,
                seed=options.seed,
                n_jobs=options.jobs,
            )
        except SmoothicError as error:
            parser.error(str(error))
        cell = round(kappa, 2), n
        selection[cell] = result.selection.assign(
            failed=result.failed, held=result.held
        )
        inference[cell] = result.inference

    for name, cells in (("selection", selection), ("inference", inference)):
        table = pd.concat(cells, names=["kappa", "n"])
        print(table.to_string(float_format="{:z.3f}".format), end="\n\n")
        if options.output:
            table.to_csv(f"{options.output}-{name}.csv", float_format="{:z.4f}".format)
    print(f"{(time.monotonic() - started) / 60:.1f} minutes")


if __name__ == "__main__":
    _main()
