"""The models: the rate law, compartments, continuum and presets. Nothing here solves."""

from . import presets as presets
