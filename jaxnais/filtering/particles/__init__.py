"""The guided particle filter, for the models that nodes do not suit."""

from ._passes import PARTICLES, degeneracy
from ._results import by_particles, particles_ahead

__all__ = ["PARTICLES", "by_particles", "degeneracy", "particles_ahead"]
