"""The DAQ node, which publishes samples as numbered blocks."""
