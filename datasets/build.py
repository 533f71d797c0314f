"""Build the CSV files that ship in the package. See README.md beside this file."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from sklearn.datasets import load_diabetes

TARGET = Path(__file__).resolve().parents[1] / "smoothic" / "_datasets"


def boston(rda_file: Path) -> pd.DataFrame:
    source = rdata.read_rda(rda_file, default_encoding="ascii")["BostonHousing2"]
    frame = source[["crim", "zn", "indus", "rm", "age", "rad", "ptratio"]].copy()
    for name in ("nox", "dis", "tax", "lstat"):
        frame[f"l{name}"] = np.log(source[name].astype(float))
    frame["chast"] = source["chas"].astype(str).astype(int)
    frame["lcmedv"] = np.log(source["cmedv"])
    return frame


def diabetes() -> pd.DataFrame:
    frame = load_diabetes(scaled=False, as_frame=True).frame
    frame = frame.rename(columns={"target": "y"}).rename(columns=str.upper)
    return frame.astype(dict.fromkeys(["AGE", "SEX", "S1", "S6", "Y"], int))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rda_file", type=Path, help="mlbench's BostonHousing2.rda")
    boston(parser.parse_args().rda_file).to_csv(TARGET / "boston.csv", index=False)
    diabetes().to_csv(TARGET / "diabetes.csv", index=False)
