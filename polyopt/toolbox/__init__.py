"""Questions about moments that the user supplies."""
