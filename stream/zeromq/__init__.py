"""Publishing and subscribing on one network, with catching up and keys."""
