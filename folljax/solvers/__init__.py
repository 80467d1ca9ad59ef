"""Numerics on a chain: stiff stepper, structured solve, closure and Gillespie."""
