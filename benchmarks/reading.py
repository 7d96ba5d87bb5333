"""Time `read_sample` against `pandas.read_csv` on a million rows: python -m benchmarks.reading"""

import csv
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

import survey_accessor as sa
from benchmarks import workloads
from benchmarks.measure import seconds

LIMIT = 2.0
REPEATS = 15


def forms():
    """Each file: its table, how it is written, and what `read_csv` must be told."""
    frame = workloads.clustered(1_000_000)
    labelled = frame.round(2).assign(stratum="District " + frame["stratum"].astype(str))
    european = {"sep": ";", "decimal": ","}
    yield "full precision", frame, {}, {}
    yield "three fixed decimals", frame.round(3), {"float_format": "%.3f"}, {}
    yield "labels, two decimals", labelled, {}, {}
    yield "semicolons, decimal commas", labelled, european, european
    yield "as Excel saves it", labelled, {"encoding": "utf-8-sig", "lineterminator": "\r\n"}, {}
    yield "quoted labels", labelled, {"quoting": csv.QUOTE_NONNUMERIC}, {}
    measured = labelled["y"].where(frame["d50"] < 15)
    yield "y in three rows of ten", labelled.assign(y=measured), {"na_rep": "NA"}, {}
    yield "a name for each row", labelled.assign(name="HH-" + frame.index.astype(str)), {}, {}


def main():
    """Print the ratio for each form of the file; fail if one is over the limit."""
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.csv")
        for name, table, written, told in forms():
            table.to_csv(path, index=False, **written)
            readers = partial(sa.read_sample, path), partial(pd.read_csv, path, **told)
            (ours, theirs), (read, _) = seconds(*readers, repeats=REPEATS)
            pd.testing.assert_frame_equal(read, table, check_exact=True)
            print(
                f"{name:28} read_sample {ours:.2f} s, read_csv {theirs:.2f} s, "
                f"ratio {ours / theirs:.2f} (limit {LIMIT:g})"
            )
            worst = max(worst, ours / theirs)
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
