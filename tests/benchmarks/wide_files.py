"""CPU time of `read_table` per column, on simulated files of 50 rows and growing width.

    python tests/benchmarks/wide_files.py

If reading is linear in the columns, the figures in a row stay level.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import rdata

from odtr_core import read_table

WIDTHS = [50, 200, 800]


def labelled(write):
    return lambda table, path: write(table, path, column_labels=list(table.columns))


WRITERS = {
    "CSV": lambda table, path: table.to_csv(path, index=False),
    "CSV, decimal commas": lambda table, path: table.to_csv(
        path, index=False, sep=";", decimal=","
    ),
    "Excel": lambda table, path: table.to_excel(path, index=False),
    "R": lambda table, path: rdata.write_rds(path, table),
    "Stata": labelled(pyreadstat.write_dta),
    "SPSS": labelled(pyreadstat.write_sav),
    "SAS transport": labelled(pyreadstat.write_xport),
    "Parquet": pd.DataFrame.to_parquet,
}


def milliseconds_per_column(write, width, path):
    values = np.random.default_rng(0).uniform(1, 9, (50, width)).round(2)
    write(pd.DataFrame(values).add_prefix("c"), path)
    start = time.process_time()
    read_table(path)
    return 1000 * (time.process_time() - start) / width


def main():
    print("| ms per column |", " | ".join(f"{width:,} columns" for width in WIDTHS), "|")
    print("|---" * (len(WIDTHS) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.xlsx")  # Only pandas' Excel writer looks at the extension.
        for name, write in WRITERS.items():
            milliseconds_per_column(write, 2, path)  # Imports the format's library.
            times = [milliseconds_per_column(write, width, path) for width in WIDTHS]
            print(f"| {name} |", " | ".join(f"{each:.1f}" for each in times), "|", flush=True)


if __name__ == "__main__":
    main()
