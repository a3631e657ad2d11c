"""NI-DAQmx and sound-card hardware."""
