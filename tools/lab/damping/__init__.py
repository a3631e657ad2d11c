"""Tests of damping by free decay, as a damper is accepted by."""
