"""Rules that give the columns of a table their roles."""
