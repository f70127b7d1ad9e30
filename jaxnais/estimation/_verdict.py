"""What a search found, as flags."""

from ..labels import Flag
from ._maximise import Optimum


def flags_of(optimum: Optimum) -> list[Flag]:
    flags = [Flag("boundary", f"{name} {note}.") for name, note in optimum.notes.items()]
    if not optimum.converged:
        message = (
            f"The search stopped after {optimum.steps} steps, short of an optimum, so the "
            "estimates are unreliable. Try start=, a larger max_steps or a simpler model."
        )
        flags.insert(0, Flag("convergence", message))
    return flags + [Flag("weights", optimum.weight_doubt)] if optimum.weight_doubt else flags
