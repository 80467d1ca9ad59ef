"""Simulate ovarian follicle populations and fit them to counts.

Build a model with `Compartments`, `Continuum` or `presets`, and run it with `solve`, `solve_limit`,
`sweep` or `sample`. To estimate its parameters, use `read_counts`, `fit` and `write_report`.

Each name loads on first use, so that reading a table does not wait for JAX. Importing folljax turns
on JAX's float64 and changes no other setting.
"""

import os as _os
import sys as _sys

import lazy_loader as _lazy_loader

from .runtime import _source as _source

if "jax" in _sys.modules:
    _sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    _os.environ.setdefault("JAX_ENABLE_X64", "1")

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
