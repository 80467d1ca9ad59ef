"""Reading back what folljax wrote."""

import pandas as pd


def read_csv(path):
    """Each column's cells, as text."""
    return pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("list")
