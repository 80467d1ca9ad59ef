"""The schemes, exact solutions, error norms and figures of Bonnet et al. (2020)."""
