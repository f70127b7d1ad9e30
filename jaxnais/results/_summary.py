"""The table of estimates, as text, HTML and LaTeX."""

import dataclasses
import html
import math
import textwrap
from typing import TYPE_CHECKING, Any

from ..importance._estimate import is_exact
from ..models._model import Model
from ..models.components import Correlated, Factor, HeavyTailed, PerSeries, Sum

if TYPE_CHECKING:
    import pandas as pd

    from ._estimates import Estimates

_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "\r": " ",
}


def _latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in text)


def _number(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A fit's facts, estimates and notes."""

    _title: str
    _facts: list[tuple[str, str]]
    _table: "pd.DataFrame"
    _notes: list[str]

    def to_frame(self) -> "pd.DataFrame":
        return self._table.copy()

    def _rows(self) -> list[list[str]]:
        body = [
            [str(name), *(_number(x, d) for x, d in zip(row, (6, 4, 5, 5, 2), strict=True))]
            for name, row in zip(self._table.index, self._table.to_numpy(), strict=True)
        ]
        return [["", *self._table.columns], *body] if body else []

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            row[0].ljust(widths[0])
            + "".join(x.rjust(w + 3) for x, w in zip(row[1:], widths[1:], strict=True))
            for row in rows
        ]
        width = max([64, *map(len, table)])
        lines = [self._title, "=" * width, *(f"{label:<16}{value}" for label, value in self._facts)]
        if table:
            lines += ["-" * width, table[0], *table[1:]]
        notes = [textwrap.fill(note, width, subsequent_indent="  ") for note in self._notes]
        return "\n".join([*lines, "=" * width, *notes])

    def to_html(self) -> str:
        def row(cells: Any, tag: str = "td") -> str:
            first, *rest = map(html.escape, cells)
            return f"<tr><th>{first}</th>{''.join(f'<{tag}>{cell}</{tag}>' for cell in rest)}</tr>"

        facts = "".join(map(row, self._facts))
        table = "".join(row(cells, "td" if i else "th") for i, cells in enumerate(self._rows()))
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes)
        caption = f"<caption>{html.escape(self._title)}</caption>"
        return f"<table>{caption}{facts}</table><table>{table}</table>{notes}"

    _repr_html_ = to_html

    def to_latex(self) -> str:
        """A `tabular` that needs no package."""

        def row(cells: list[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        rows = [row(cells) for cells in self._rows()]
        facts = [rf"{_latex(a)} & \multicolumn{{5}}{{l}}{{{_latex(b)}}} \\" for a, b in self._facts]
        notes = [
            rf"\multicolumn{{6}}{{p{{0.8\linewidth}}}}{{{_latex(note)}}} \\" for note in self._notes
        ]
        body = [*rows[:1], r"\hline", *rows[1:], r"\hline", *facts, r"\hline", *notes]
        return "\n".join([r"\begin{tabular}{lrrrrr}", r"\hline", *body, r"\end{tabular}"])


def _component(part: Any) -> str:
    if isinstance(part, Sum):
        return " + ".join(map(_component, part.parts))
    if isinstance(part, PerSeries):
        inner = "; ".join(dict.fromkeys(map(_component, part.parts)))
        return f"{'Correlated' if isinstance(part, Correlated) else 'PerSeries'}({inner})"
    wrapped = f"({_component(part.component)})" if isinstance(part, Factor | HeavyTailed) else ""
    return type(part).__name__ + wrapped


def describe(model: Model) -> str:
    families = ", ".join(dict.fromkeys(type(family).__name__ for family in model._families))
    several = f"{len(model.series)} series, " if model.series else ""
    return f"{several}{families} with {_component(model.state)}"


def summarise(fit: "Estimates", level: float) -> Summary:
    options, exact = fit._options, is_exact(fit.model)
    simulated = bool(options.draws) and not exact
    method = f"{options.method}, {options.draws or 'no'} draws"
    error = f" (Monte Carlo error {fit.loglik_mc_err:.2g})" if simulated else ""
    facts = [
        ("Observations", f"{fit.nobs:,}"),
        ("Method", "exact Kalman filter" if exact else method),
        ("Log-likelihood", f"{fit.loglik:.3f}{error}"),
        ("AIC, BIC", f"{fit.aic:.2f}, {fit.bic:.2f}"),
        ("Converged", "yes" if fit.converged else "NO"),
        *([("Std. errors", "robust (sandwich)")] if fit._robust else []),
    ]
    table = (
        fit.params.to_frame()
        .assign(std_err=fit.std_err)
        .join(fit.conf_int(level))
        .assign(mc_err=fit.mc_err)
    )
    held = [
        f"{name} = {value:.6g}" for name, value in fit._values.items() if name not in table.index
    ]
    notes = [f"lower and upper bound a {100 * level:g}% interval."] * bool(len(table))
    notes += [f"Held: {', '.join(held)}."] * bool(held)
    return Summary(
        describe(fit.model), facts, table, notes + [f"Warning: {f.message}" for f in fit.flags]
    )
