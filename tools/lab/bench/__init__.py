"""Tests on the bench, which read a source with no DAQ node."""
