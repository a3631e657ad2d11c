"""The Kalman filter itself: its state, and the kernels that take each sample."""
