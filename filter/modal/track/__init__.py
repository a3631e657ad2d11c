"""Following an identified cable sample by sample, and keeping or losing the lock."""
