"""CPU time of `read_table` on simulated files: wide ones of 50 rows, then long ones of 100 MB.

    python tests/benchmarks/wide_files.py

If reading is linear in the columns, the figures in a row of the first table stay level.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import rdata

from odtr_core import read_table

WIDTHS = [100, 1000, 10_000]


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
    "Parquet": pd.DataFrame.to_parquet,
}


def milliseconds_per_column(write, width, path):
    values = np.random.default_rng(0).uniform(1, 9, (50, width)).round(2)
    write(pd.DataFrame(values).add_prefix("c"), path)
    return 1000 * seconds(read_table, path) / width


def long_tables():
    rng, rows = np.random.default_rng(0), 1_200_000
    yield "Measurements", pd.DataFrame(rng.normal(size=(530_000, 20)).round(6)).add_prefix("c")
    yield "Whole numbers", pd.DataFrame(rng.integers(10**5, size=(850_000, 20))).add_prefix("c")
    mixed = pd.DataFrame({"id": range(rows)})
    for j in range(5):
        mixed[f"x{j}"] = np.where(rng.random(rows) < 0.1, np.nan, rng.normal(50, 9, rows).round(2))
        mixed[f"n{j}"] = rng.integers(10 ** (j + 1), size=rows)
        mixed[f"t{j}"] = rng.choice(
            ["drug", "placebo", "usual, late" if j == 0 else "no", ""], rows
        )
    yield "Numbers, text and gaps", mixed
    yield "The same with a text id for each row", mixed.assign(id="P" + mixed["id"].astype(str))


def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main():
    print("| ms per column |", " | ".join(f"{width:,} columns" for width in WIDTHS), "|")
    print("|---" * (len(WIDTHS) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.xlsx")  # Only pandas' Excel writer looks at the extension.
        for name, write in WRITERS.items():
            milliseconds_per_column(write, 2, path)  # Imports the format's library.
            times = [milliseconds_per_column(write, width, path) for width in WIDTHS]
            print(f"| {name} |", " | ".join(f"{each:.1f}" for each in times), "|", flush=True)
        print("\n| Seconds | MB | pandas.read_csv | read_table |\n|---|---|---|---|")
        for name, table in long_tables():
            table.to_csv(path := Path(folder, "long.csv"), index=False)
            best = [
                min(seconds(read, path) for _ in range(2)) for read in (pd.read_csv, read_table)
            ]
            megabytes = path.stat().st_size / 1e6
            print(f"| {name} | {megabytes:.0f} | {best[0]:.2f} | {best[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
