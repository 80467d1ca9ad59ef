"""Reading the tables that labs keep. Nothing here loads JAX.

    file -> formats/ -> grid -> propose/ -> layout/ -> apply/ -> Counts
                                              ^ or the user's

`vocabulary/` says what a text means, wherever it stands.
"""
