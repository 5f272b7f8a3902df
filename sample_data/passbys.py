"""Writes passbys_synthetic.csv: made-up pass-bys from Method II's Eqs. 20 and 22, with noise."""

from pathlib import Path

import numpy as np
import pandas as pd

GAMMA, ALPHA_PER_M, RAIL_M, NOISE_DB = 1e-4, 3e-3, 0.5, 0.5
MICROPHONES = [(7.5, 1.4), (25, 1.2), (75, 4.0), (200, 1.8)]
# Power per metre in dB, vehicles, and the length of each.
TRAINS = {"goods": (105, 30, 16), "railbus": (96, 2, 21)}

random, rows = np.random.default_rng(2009), []
for event in range(1, 41):
    train = list(TRAINS)[event % 2]
    power_db, vehicles, vehicle_m = TRAINS[train]
    power_db += random.normal(0, 1)
    speed_kmh, length_m = random.integers(70, 90), vehicles * vehicle_m
    for distance_m, height_m in MICROPHONES:
        slant_m = np.hypot(distance_m, height_m - RAIL_M)
        k = slant_m / ((height_m + RAIL_M) / 2) * np.sqrt(GAMMA)
        j = (1 - k / np.hypot(1, k)) / (1 + np.sqrt(2) * ALPHA_PER_M * slant_m)
        lae_db = power_db + 10 * np.log10(j * length_m / (4 * speed_kmh / 3.6 * slant_m))
        lae_db = round(lae_db + random.normal(0, NOISE_DB), 1)
        rows.append((event, train, lae_db, distance_m, height_m, speed_kmh, length_m, vehicles))
columns = [
    "event",
    "train",
    "lae_db",
    "distance_m",
    "height_m",
    "speed_kmh",
    "length_m",
    "vehicles",
]
table = pd.DataFrame(rows, columns=columns).assign(note="synthetic")
table.to_csv(Path(__file__).with_name("passbys_synthetic.csv"), index=False, lineterminator="\n")
