"""The physics: frequencies and shapes of a cable with its fittings."""
