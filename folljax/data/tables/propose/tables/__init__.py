"""Finding the tables of a grid: each has titles, headings and rows of its own."""
