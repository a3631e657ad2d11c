"""Getting samples and driving the shaker."""
