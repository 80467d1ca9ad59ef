"""Rules on the rows of a table whose columns have their roles."""
