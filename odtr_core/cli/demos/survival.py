"""A simulated cancer trial, in which a drug helps only those with a high marker."""

import numpy as np
import pandas as pd

_PATIENTS = 900


def simulate_trial() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    age, marker = rng.normal(63, 10, _PATIENTS).round(), rng.uniform(0, 100, _PATIENTS).round()
    stage = rng.choice(["II", "III", "IV"], _PATIENTS, p=[0.3, 0.4, 0.3])
    treated = rng.permutation(_PATIENTS) % 2
    risk = 0.025 * (age - 63) + 0.4 * (stage == "III") + 0.9 * (stage == "IV")
    log_hazard = risk + treated * np.where(marker > 50, -0.8, 0.5)
    death = 40 * (rng.exponential(size=_PATIENTS) / np.exp(log_hazard)) ** (1 / 1.3)
    # The frail leave sooner, and the trial ends 24 to 60 months after a patient joined.
    left = np.minimum(rng.exponential(150 / np.exp(risk)), rng.uniform(24, 60, _PATIENTS))
    return pd.DataFrame(
        {
            "id": np.arange(1, _PATIENTS + 1),
            "arm": np.array(["standard care", "new drug"])[treated],
            "age": age.astype(int),
            "sex": rng.choice(["female", "male"], _PATIENTS),
            "stage": stage,
            "marker": marker.astype(int),
            "months": np.minimum(death, left).round(1),
            "status": np.where(death <= left, "dead", "alive"),
        }
    )
