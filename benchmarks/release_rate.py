"""Run under release b75d533 by town.py: python release_rate.py PROJECT.toml SAMPLE.npz

Prints the seconds that its kernel takes for one receiver of the sample, on two threads.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np

import noisemap

findings = import_module("noisemap.findings").Findings()
field = (
    import_module("noisemap.pipeline")
    .prepare(noisemap.load_project(sys.argv[1]), findings)
    .emission.field
)
sample = np.load(sys.argv[2])
receivers = import_module("noisemap.scene").Receivers(*(sample[name] for name in sample.files))
field.energies(receivers[np.arange(1)])  # compiles
started = time.perf_counter()
with ThreadPoolExecutor(2) as pool:
    list(pool.map(field.energies, (receivers[np.arange(k, len(receivers), 2)] for k in (0, 1))))
print((time.perf_counter() - started) / len(receivers))
