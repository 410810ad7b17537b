"""Write doubleml_rows.csv, a simulated study, and doubleml.csv, what DoubleML makes of it.

Run it where DoubleML is installed, which odtr does not need. The files come from version 0.11.4.

That version gives each bound the standard error of the other: its `scaled_psi` is the negative of
the influence curve. So the two are exchanged here. A jackknife in test_confounding.py shows that
this is the right way round.
"""

from pathlib import Path

import doubleml
import numpy as np
import pandas as pd
from doubleml.utils import DMLDummyClassifier, DMLDummyRegressor
from scipy.optimize import brentq
from scipy.special import expit, ndtri
from sklearn.linear_model import LinearRegression, LogisticRegression

HERE, ROWS, COVARIATES = Path(__file__).parent, 250, ["w1", "w2"]
CF_Y, CF_D = 0.08, 0.05
# DoubleML divides a variance by n where odtr divides by n - 1.
UNBIASED = np.sqrt(ROWS / (ROWS - 1))


def simulate():
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.normal(size=(ROWS, 2)), columns=COVARIATES)
    rows["a"] = 1 * (random.random(ROWS) < expit(0.7 * rows["w1"]))
    rows["y"] = rows["w1"] + rows["a"] * (0.7 + 1.5 * rows["w2"]) + random.normal(size=ROWS)
    np.random.seed(0)  # noqa: NPY002  # DoubleML draws its folds from the global generator.
    data = doubleml.DoubleMLData(rows.round(4), "y", "a", COVARIATES)
    fitted = doubleml.DoubleMLIRM(data, LinearRegression(), LogisticRegression()).fit().predictions
    for column, name in {"q0": "ml_g0", "q1": "ml_g1", "g": "ml_m"}.items():
        rows[column] = fitted[name][:, 0, 0]
    return rows.assign(rule=1 * (rows["w2"] > -0.4)).round(4)


def analyse(rows, **options):
    data = doubleml.DoubleMLData(rows, "y", "a", COVARIATES)
    model = doubleml.DoubleMLIRM(data, DMLDummyRegressor(), DMLDummyClassifier(), **options)
    given = {"ml_g0": rows[["q0"]], "ml_g1": rows[["q1"]], "ml_m": rows[["g"]]}
    model.fit(external_predictions={"a": {name: each.to_numpy() for name, each in given.items()}})

    def bounds(cf_y, cf_d):
        found = model.sensitivity_analysis(cf_y, cf_d).sensitivity_params
        low, high = found["theta"]["lower"][0], found["theta"]["upper"][0]
        return {
            "robustness_value": found["rv"][0],
            "bound_lower": low,
            "bound_upper": high,
            "lower": low - ndtri(0.975) * UNBIASED * found["se"]["upper"][0],
            "upper": high + ndtri(0.975) * UNBIASED * found["se"]["lower"][0],
        }

    def lower_limit(strength):
        return bounds(strength, strength)["lower"]

    return {
        "estimate": model.coef[0],
        "se": model.se[0] * UNBIASED,
        "cf_y": CF_Y,
        "cf_d": CF_D,
        **bounds(CF_Y, CF_D),
        "robustness_value_interval": brentq(lower_limit, 0, 0.9) if lower_limit(0.0) > 0 else 0.0,
    }


if __name__ == "__main__":
    rows = simulate()
    rows.to_csv(HERE / "doubleml_rows.csv", index=False)
    results = {
        "average": analyse(rows),
        "among_advised": analyse(rows, weights=1.0 * rows["rule"].to_numpy()),
        "among_others": analyse(rows, weights=1.0 - rows["rule"].to_numpy()),
        "treated": analyse(rows, score="ATTE"),
    }
    pd.DataFrame(results).T.to_csv(
        HERE / "doubleml.csv", index_label="effect", float_format="%.10g"
    )
