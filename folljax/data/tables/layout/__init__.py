"""What each cell of a table means, as a record that can be shown, saved and stated."""
