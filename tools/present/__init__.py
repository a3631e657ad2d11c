"""What inspection, monitoring and the laboratory show their results with."""
