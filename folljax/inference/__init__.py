"""From counts to estimates: noise, free parameters, fits and their uncertainty."""
