"""The free decay of one mode of a cable: its logarithmic decrement, and how that depends on the amplitude."""
