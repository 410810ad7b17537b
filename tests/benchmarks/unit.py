"""The unit that the benchmarks measure time in, since seconds drift from one run to the next.

One unit is the time of EconML's `CausalForestDML(discrete_treatment=True, n_estimators=2000,
n_jobs=1).fit` on 1,000 rows of the paper's complex scenario, warm and on one core.
"""

import io
import os
import platform
import subprocess
import sys

import numpy as np

from odtr_core.simulation.scenarios import SCENARIOS

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

# Run by another interpreter, which need not have odtr.
_TIMER = """
import io, statistics, sys, time
import numpy as np
from econml.dml import CausalForestDML

data = np.load(io.BytesIO(sys.stdin.buffer.read()))

def seconds(trees):
    forest = CausalForestDML(discrete_treatment=True, n_estimators=trees, n_jobs=1)
    start = time.perf_counter()
    forest.fit(data["y"], data["treatment"], X=data["X"])
    return time.perf_counter() - start

seconds(8)
print(statistics.median(seconds(2000) for _ in range(3)))
"""


def complex_trial(rows):
    return SCENARIOS["complex"].draw(rows, 0)


def add_unit_options(parser):
    parser.add_argument(
        "--econml-python",
        default=sys.executable,
        metavar="PATH",
        help="an interpreter that has EconML (default: this one)",
    )
    parser.add_argument(
        "--unit", type=float, metavar="SECONDS", help="take this for the unit, and run no EconML"
    )


def announced_unit(options):
    unit = options.unit or _measured(options.econml_python)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"One unit is {unit:.2f} s ({'as given' if options.unit else 'median of 3 fits'}).\n")
    print("| Job | Measured | In units | Target | Met |\n|---|---|---|---|---|", flush=True)
    return unit


def _measured(python):
    draw, data = complex_trial(1000), io.BytesIO()
    np.savez(data, X=draw.X.to_numpy(float), y=draw.y, treatment=draw.treatment)
    run = subprocess.run(
        [python, "-c", _TIMER],
        input=data.getvalue(),
        capture_output=True,
        env=os.environ | ONE_THREAD,
        check=False,
    )
    if run.returncode:
        cause = run.stderr.decode().strip().rpartition("\n")[2]
        sys.exit(
            f"EconML did not run ({cause}). Install econml, or give --econml-python or --unit."
        )
    return float(run.stdout)


def print_row(job, measured, units=None, target="", met=None):
    in_units = "" if units is None else f"{units:.3g}"
    verdict = "" if met is None else "yes" if met else "NO"
    print(f"| {job} | {measured} | {in_units} | {target} | {verdict} |", flush=True)
