"""Backtests: `python -m benchmarks.backtests speed`, or `... scores [NAME...]` beside arch.

The scores need arch, and the prices that skfolio ships.
"""

import argparse
import resource
import time
import warnings

import jax
import numpy as np
import pandas as pd
from scipy import special, stats

import jaxnais as jn
from jaxnais.evaluation._coverage import shortfall_test
from jaxnais.evaluation._scores import diebold_mariano

from .stocks import index_returns, stock_returns

NAMES = ["SP500", "AAPL", "JPM", "KO", "PFE", "XOM"]
START, WINDOW, REFIT = "2018", 2000, 252
OURS = {
    "SV, t": jn.stochastic_volatility(errors="t"),
    "SV, t, leverage": jn.stochastic_volatility(errors="t", leverage=True),
}


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def speed(errors, leverage):
    programs = []

    def record(event, duration, **details):
        if event.endswith(("jaxpr_to_mlir_module_duration", "/jaxnais/load_duration")):
            programs.append(event)

    model, y = jn.stochastic_volatility(errors=errors, leverage=leverage), jn.datasets.sp500()
    jax.monitoring.register_event_duration_secs_listener(record)
    test, first = timed(lambda: jn.backtest(model, y, start=-2500, refit=21))
    count = len(programs)
    print(test.summary())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"first backtest: {first:.1f} s, {count} programs ({len(programs)} with its summary)")
    print(f"peak memory: {peak:.0f} MB", flush=True)
    test, warm = timed(lambda: jn.backtest(model, y, start=-2500, refit=21))
    summary = timed(test.summary)[1]
    fit = np.median([timed(lambda: jn.fit(model, y))[1] for _ in range(4)][1:])
    print(f"warm: fit {fit:.2f} s, backtest {warm:.1f} s, ratio {warm / fit:.0f}")
    print(f"summary: {summary:.1f} s, ratio with it {(warm + summary) / fit:.0f}")


def t_crps(z, nu):
    """The closed form for a standard t."""
    spread = 2 * np.sqrt(nu) * special.beta(0.5, nu - 0.5) / special.beta(0.5, nu / 2) ** 2
    near = 2 * stats.t.pdf(z, nu) * (nu + z**2)
    return z * (2 * stats.t.cdf(z, nu) - 1) + (near - spread) / (nu - 1)


def garch(y, first, asymmetry):
    """On the same windows and schedule."""
    from arch import arch_model

    parts = []
    for at in range(first, len(y), REFIT):
        seen = y.iloc[at - WINDOW : at + REFIT]
        fit = arch_model(seen, o=asymmetry, dist="t").fit(last_obs=WINDOW, disp="off")
        variance = fit.forecast(start=WINDOW - 1).variance.to_numpy()[:-1, 0]
        mean, nu = fit.params["mu"], fit.params["nu"]
        scale, later = np.sqrt(variance * (nu - 2) / nu), seen.iloc[WINDOW:]
        law = stats.t(nu, mean, scale)
        columns = {
            "log_score": law.logpdf(later),
            "crps": scale * t_crps((later - mean) / scale, nu),
        }
        parts.append(pd.DataFrame(columns | {"pit": law.cdf(later), "cut": law.ppf(0.01)}))
    return pd.concat(parts)


def ours(model, y):
    test = jn.backtest(model, y, start=START, refit=REFIT, window=WINDOW)
    columns = {"log_score": test.log_scores, "crps": test.crps, "pit": test.pit}
    return pd.DataFrame(columns | {"cut": test.quantile(0.01)})


def scores(names):
    returns = stock_returns().assign(SP500=index_returns())
    print(
        "| series | model | log score | DM | CRPS | breaches | Kupiec | Christoffersen | DQ | ES |"
    )
    print("|---" * 10 + "|")
    for name in names:
        y = returns[name]
        first = len(y) - len(y[START:])
        found = {"GARCH": garch(y, first, 0), "GJR": garch(y, first, 1)}
        found |= {title: ours(model, y) for title, model in OURS.items()}
        for title, frame in found.items():
            gain = diebold_mariano((frame["log_score"] - found["GJR"]["log_score"]).to_numpy())[0]
            tests = [*jn.coverage_tests(y, frame["cut"], 0.01)["p_value"]]
            cells = [
                name * (title == "GARCH"),
                title,
                f"{frame['log_score'].mean():.4f}",
                "" if np.isnan(gain) else f"{gain:+.1f}",
                f"{frame['crps'].mean():.4f}",
                str((y[START:] < frame["cut"]).sum()),
                *(f"{p:.2f}" for p in [*tests, shortfall_test(frame["pit"].to_numpy(), 0.025)[1]]),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["speed", "scores"])
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--errors", default="normal")
    parser.add_argument("--leverage", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("always", jn.JaxnaisWarning)
    if arguments.study == "speed":
        speed(arguments.errors, arguments.leverage)
    else:
        scores(arguments.names)


if __name__ == "__main__":
    main()
