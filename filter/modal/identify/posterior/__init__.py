"""T and EI from numbered resonances."""
