"""The base of models, families and components."""

import equinox as eqx


class Module(eqx.Module):
    """An Equinox module whose attributes are quick to look up."""

    # Equinox wraps every method that is looked up in a new module, which costs a bare call
    # several times its arithmetic.
    __getattribute__ = object.__getattribute__
