"""From a layout and its sheets to `Counts`. Nothing here guesses: what does not fit is refused."""
