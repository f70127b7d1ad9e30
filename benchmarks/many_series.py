"""`fit_many` on skfolio's 20 stocks: convergence, the gain from a second worker, and memory.

    python benchmarks/many_series.py [--tiny] [--on-device]

Each measurement has a process of its own. It needs Linux, psutil, and skfolio's data files.
"""

import argparse
import json
import os
import subprocess
import sys
import threading
import time
import warnings

import psutil


def sample(count, length):
    """The stocks' last `length` returns up to 2010, and then windows that end in later years."""
    from stocks import stock_returns

    returns = stock_returns()
    windows = [(stock, year) for year in range(2010, 2023) for stock in returns][:count]
    return {f"{s} {year}": returns[s][: str(year)].iloc[-length:].copy() for s, year in windows}


class PeakMemory(threading.Thread):
    """The largest resident size of this process and its workers together, in megabytes."""

    peak = 0.0

    def run(self):
        this = psutil.Process()
        while True:
            try:
                sizes = [p.memory_info().rss for p in (this, *this.children(recursive=True))]
                self.peak = max(self.peak, sum(sizes) / 1e6)
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.25)


def measure(count, length, components, cores, options):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    (memory := PeakMemory(daemon=True)).start()
    import jaxnais as jn

    warnings.simplefilter("ignore", jn.JaxnaisWarning)
    model, series = jn.stochastic_volatility(components, mean=0.0), sample(count, length)

    def timed(series):
        began = time.perf_counter()
        return jn.fit_many(model, series, **options), time.perf_counter() - began

    # The first call starts the workers and compiles in each of them.
    _, first = timed(dict(list(series.items())[:20]))
    fits, warm = timed(series)
    return {
        "converged": int(fits.to_frame()["converged"].sum()),
        "first": first,
        "warm": warm,
        "memory": memory.peak,
        "params": fits.params.to_numpy().tolist(),
        "table": fits.params.join(fits.to_frame()[["loglik", "flags"]]).round(3).to_string(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    parser.add_argument("--on-device", action="store_true", help="time the batched fit as well")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(*json.loads(arguments.measure))))
        return
    few, many, length, components = (4, 8, 250, 1) if arguments.tiny else (20, 200, 2515, 2)

    def row(label, count, cores, **options):
        request = json.dumps([count, length, components, cores, options])
        command = [sys.executable, __file__, "--measure", request]
        found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        print(
            f"| {label} | {found['converged']} of {count} | {found['first']:.1f} | "
            f"{found['warm']:.1f} | {count / found['warm']:.2f} | {found['memory']:.0f} |",
            flush=True,
        )
        return found

    print(f"{components} components, {length} returns a series, 200 draws, standard errors\n")
    print(f"| run | converged | first {few}, s | warm, s | series a second | peak MB |")
    print("|---|---|---|---|---|---|")
    one = row("one process, held to one core", few, 1, n_jobs=1)
    two = row("two workers", few, 2, n_jobs=2)
    more = row("two workers", many, 2, n_jobs=2)
    if arguments.on_device:
        row("on_device=True", few, None, on_device=True)
    pairs = zip(sum(one["params"], []), sum(two["params"], []), strict=True)
    print(f"\nThroughput of two workers over one: {one['warm'] / two['warm']:.2f}")
    print(f"Largest difference in their estimates: {max(abs(a - b) for a, b in pairs):.1g}")
    print(f"Memory for {many} series over {few}: {more['memory'] / two['memory']:.2f}\n")
    print(two["table"])


if __name__ == "__main__":
    main()
