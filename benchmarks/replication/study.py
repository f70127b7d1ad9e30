"""What a study is, how its jobs are saved and resumed, and how its tables are written."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd


class Study(NamedTuple):
    """`jobs(size)` lists dicts of arguments, `run(**job)` gives a dict of results, and
    `tables(records)` turns a frame of both, a row a job, into (title, frame) pairs."""

    name: str
    jobs: Callable
    run: Callable
    tables: Callable


def _saved(path):
    """Finished jobs. An interruption can leave a last line unfinished, which is dropped."""
    whole = path.read_bytes().rpartition(b"\n")[0] if path.exists() else b""
    with path.open("ab") as file:
        file.truncate(len(whole) + bool(whole))
    return {json.dumps(line["job"]): line for line in map(json.loads, whole.splitlines())}


def complete(study, size, path):
    """Run whichever jobs the file lacks, and return them all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    saved, jobs, records = _saved(path), list(study.jobs(size)), []
    for number, job in enumerate(jobs, 1):
        line = saved.get(json.dumps(job))
        if line is None:
            if sys.stderr.isatty():
                print(f"{study.name}: job {number} of {len(jobs)}", end="\r", file=sys.stderr)
            result, seconds = timed(study.run, **job)
            line = {"job": job, "result": result, "cpu": seconds}
            with path.open("a") as file:
                file.write(json.dumps(line) + "\n")
        records.append(job | line["result"])
    return pd.DataFrame(records)


def timed(function, *args, **kwargs):
    """The result, and the seconds of CPU that the whole process spent on it."""
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def printed(name):
    return pd.read_csv(Path(__file__).parent / "printed" / f"{name}.csv")


def beside(ours, theirs, form=".3f"):
    """Our figures, with the printed ones in brackets where there are any."""

    def join(values):
        values = values if isinstance(values, tuple | list) else [values]
        return " / ".join(format(value, "z" + form) for value in values)

    return join(ours) if theirs is None else f"{join(ours)} ({join(theirs)})"


def grid(cells):
    """A frame from {(row, column): text}, in order of first appearance."""
    rows = {}
    for (row, column), text in cells.items():
        rows.setdefault(row, {})[column] = text
    return pd.DataFrame(list(rows.values()), list(rows)).fillna("")


def markdown(frame):
    rows = [["", *frame.columns], ["---"] * (1 + frame.shape[1]), *frame.itertuples()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
