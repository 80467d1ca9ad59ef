"""Finding the jumps and pulses of a user's rate by age, however many and however brief."""
