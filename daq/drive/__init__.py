"""Driving a shaker, and stopping it safely."""
