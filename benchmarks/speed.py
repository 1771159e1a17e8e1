"""Time skgeocomp beside its peers, and print a table. It takes about 40 minutes.

Arguments select the rows that contain them, as in ``speed.py Vecchia``. Rows on real
surveys need SKGEOCOMP_TEST_DATA, and those against release 0.1 a git clone.
"""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from speed_jobs import JOBS
from speed_user_jobs import NEED_SURVEYS, USER_JOBS, Seconds

MOST_TURNS, ENOUGH_SECONDS = 7, 120

# Our job, and the one that it is measured against.
ROWS = [
    ("exact fit, n = 2,000", "scikit-learn fit"),
    ("Vecchia fit, n = 20,000", "GPBoost fit"),
    ("200 pivot fits", "the same in scikit-learn"),
    ("mean and spread at 100,000 sites, n = 500", "scikit-learn map"),
    ("mean and spread at 100,000 sites, n = 500", "PyKrige map"),
    ("the same by Vecchia, n = 20,000", "GPBoost map"),
    ("default map, n = 410", "its mean and spread alone"),
    ("default map of AutoKriging", "AutoKriging's mean and spread"),
    ("every layer of 10 million cells, written", "1 million cells"),
    ("fit, n = 1,000,000", "fit, n = 100,000"),
    ("reading 1,000,000 lines", "reading 100,000 lines"),
    ("six pivot profile intervals", "200 pivot fits"),
    ("nested fit of kola_chorizon_zeros", "kola_chorizon_zeros in release 0.1"),
    ("nested fit of windarling", "windarling in release 0.1"),
    ("skgeocomp map santa_maria.csv", "the command in release 0.1"),
    ("skgeocomp --help", "import sklearn"),
]


class Contestant:
    """A job that is prepared once, in a process of its own."""

    def __init__(self, name):
        self.name, self.times = name, []
        # What a peer prints goes to standard error, and not into the table.
        context = multiprocessing.get_context("spawn")
        self.pool = ProcessPoolExecutor(1, context, os.dup2, (2, 1))

    def run(self):
        self.times.append(self.pool.submit(time_once, self.name).result())

    def result(self):
        with self.pool:
            peak, error, converged = self.pool.submit(finish, self.name).result()
        if not converged:
            sys.exit(f"{self.name} did not converge, so its time means nothing.")
        return min(self.times), f"{peak:.2f}", "-" if error is None else f"{error:.4f}"


@cache
def prepared(name):
    return (JOBS | USER_JOBS)[name]()


def time_once(name):
    work = prepared(name)[0]
    start = time.perf_counter()
    found = work()
    return float(found) if isinstance(found, Seconds) else time.perf_counter() - start


def finish(name):
    """Return the peak memory in GB, and the checks."""
    unit = 1 if sys.platform == "darwin" else 1024
    peak = max(
        resource.getrusage(own).ru_maxrss
        for own in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return peak * unit / 1e9, *prepared(name)[1]()


def race(*names):
    """Run the jobs in turns, so that a slow spell of the machine falls on both."""
    contestants = [Contestant(name) for name in names]
    for _ in range(MOST_TURNS):
        for own in contestants:
            own.run()
        if sum(sum(own.times) for own in contestants) > ENOUGH_SECONDS:
            break
    return [own.result() for own in contestants]


def speed(ratio):
    return f"{1 / ratio:.1f}x faster" if ratio < 1 else f"{ratio:.1f}x the time"


def main():
    print("| Job | Against | Seconds | Result | Check | Peak GB |")
    print("|---|---|---|---|---|---|")
    for ours, other in ROWS:
        chosen = not sys.argv[1:] or any(word in ours + other for word in sys.argv[1:])
        if not chosen or (
            ours in NEED_SURVEYS and "SKGEOCOMP_TEST_DATA" not in os.environ
        ):
            continue
        (a, b), peaks, checks = zip(*race(ours, other), strict=True)
        cells = [ours, other, f"{a:.2f} / {b:.2f}", speed(a / b)]
        print(
            "|",
            " | ".join([*cells, " / ".join(checks), " / ".join(peaks)]),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    main()
