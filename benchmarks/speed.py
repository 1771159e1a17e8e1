"""Time skgeocomp beside its peers, and print a table. It takes about ten minutes.

Arguments select the rows that contain them, as in ``speed.py Vecchia``.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from speed_jobs import JOBS

# Our job, the one it is measured against, and the largest ratio of times we accept.
ROWS = [
    ("exact fit, n = 2,000", "scikit-learn fit", 1 / 4),
    ("map of 100,000, n = 500", "scikit-learn map", 1 / 3),
    ("map of 100,000, n = 500", "PyKrige map", 1 / 3),
    ("Vecchia fit, n = 20,000", "GPBoost fit", 1 / 5),
    ("its map of 100,000", "GPBoost map", 1 / 3),
    ("fit, n = 1,000,000", "fit, n = 100,000", 13),
    ("its map of 4,000,000", "map of 400,000, n = 100,000", 13),
    ("exact fit, 10 parts, n = 1,000", "the same, 3 parts", 8),
    ("Matern (0.8, 1.3), n = 500", "Matern (0.5, 2.5)", 2),
    ("six pivot profile intervals", "200 pivot fits", 1),
    ("fixed fit and leave-one-out, n = 2,000", "the fixed fit alone", None),
    ("map of 100,000, n = 500", "the exact map on one job", None),
    ("Vecchia fit, n = 20,000", "the Vecchia fit on one job", None),
    ("its map of 100,000", "the Vecchia map on one job", None),
]


def measure(name):
    """Return the best of up to three runs, the peak memory in GB, and the checks."""
    work, check = JOBS[name]()
    times = []
    while len(times) < 3 and sum(times) < 20:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return min(times), peak, *check()


@cache
def in_new_process(name):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, peak, error, converged = pool.submit(measure, name).result()
    if not converged:
        sys.exit(f"{name} did not converge, so its time means nothing.")
    return seconds, f"{peak:.2f}", "-" if error is None else f"{error:.4f}"


def speed(ratio):
    return f"{1 / ratio:.1f}x faster" if ratio < 1 else f"{ratio:.1f}x the time"


def main():
    print("| Job | Against | Seconds | Result | Target | Held-out RMSE | Peak GB |")
    print("|---|---|---|---|---|---|---|")
    for ours, other, target in ROWS:
        if sys.argv[1:] and not any(word in ours + other for word in sys.argv[1:]):
            continue
        (a, b), peaks, errors = zip(
            in_new_process(ours), in_new_process(other), strict=True
        )
        verdict = (
            f"{speed(target)}: {'met' if a / b <= target else 'MISSED'}"
            if target
            else "-"
        )
        cells = [ours, other, f"{a:.2f} / {b:.2f}", speed(a / b), verdict]
        print(
            "|",
            " | ".join([*cells, " / ".join(errors), " / ".join(peaks)]),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main()
