"""`python -m benchmarks [NAME...]` prints the figures of docs/benchmarks.md. Run it on an idle machine."""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    "whole_run",
    "forecasts",
    "against_release",
    "kalman_filters",
    "particle_filter",
    "long_run",
    "long_road",
    "detector_day",
    "archives",
    "sweep_workers",
    "placement",
    "report_page",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"no benchmark is called {min(unknown)!r}; choose from {', '.join(NAMES)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    for label, value in import_module(f"benchmarks.{name}").measure().items():
        print(f"{value:9.2f}  {label}", flush=True)
