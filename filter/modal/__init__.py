"""The default method: several modes at once, tied to T and EI by a model of the cable. See docs/method.md."""
