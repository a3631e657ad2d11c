"""One record as a person handles it: choosing its signals, correcting its peaks, and measuring it."""
