"""Thousands of random fits, each counted as right, flagged, silently wrong or crashed.

Run `python -m benchmarks.soak --fits 2000` from the top of the checkout. Each bad result is
printed with its seed, and `--seed N` runs that one alone, with its summary or traceback.
"""

import argparse
import sys
import time
from collections import Counter

from .trials import TRIALS, kind_of, run

VERDICTS = ("right", "flagged", "silently wrong", "crashed")


def soak(seeds):
    """Counts by kind of trial and verdict. Flagged fits that did not converge count twice."""
    counts = Counter()
    for seed in seeds:
        try:
            outcome = run(seed)
            verdict, faults = outcome.verdict, outcome.faults
            counts[kind_of(seed), "not converged"] += not outcome.fit.converged
        except Exception as error:
            verdict, faults = "crashed", [f"{type(error).__name__}: {error}"]
        counts[kind_of(seed), verdict] += 1
        if faults:
            print(f"seed {seed} ({kind_of(seed)}) {verdict}: {'; '.join(faults)}", flush=True)
    return counts


def table(counts):
    columns = (*VERDICTS, "not converged")
    rows = {kind: [counts[kind, column] for column in columns] for kind in TRIALS}
    rows = {kind: row for kind, row in rows.items() if any(row)}
    rows["all"] = [sum(column) for column in zip(*rows.values(), strict=True)]
    lines = [["trial", *columns], ["---"] * 6, *([kind, *row] for kind, row in rows.items())]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=2000, help="how many seeds to run")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", choices=TRIALS, help="skip the other kinds of trial")
    parser.add_argument("--seed", type=int, nargs="+", help="show these seeds in full")
    arguments = parser.parse_args()
    if arguments.seed:
        outcomes = [run(seed) for seed in arguments.seed]
        for outcome in outcomes:
            print(outcome.fit, outcome.verdict, *outcome.faults, "", sep="\n")
        return any(outcome.faults for outcome in outcomes)
    seeds, began = range(arguments.first, arguments.first + arguments.fits), time.perf_counter()
    counts = soak(seed for seed in seeds if kind_of(seed) in (arguments.only or TRIALS))
    print(f"{table(counts)}\n{time.perf_counter() - began:.0f} s")
    return any(counts[kind, verdict] for kind in TRIALS for verdict in VERDICTS[2:])


if __name__ == "__main__":
    sys.exit(main())
