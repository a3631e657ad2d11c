"""From a stretch of samples to peaks, their numbering, and the posterior of T and EI."""
