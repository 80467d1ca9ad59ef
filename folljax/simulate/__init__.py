"""The verbs that run a model forward in time, and their results."""
