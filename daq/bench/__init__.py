"""What a test on the bench needs: sensor levels, hammer hits, and a loop from outputs to inputs."""
