"""The models: the rate law, compartments, continuum and presets. Nothing here solves."""

from . import functions as functions
from . import presets as presets
