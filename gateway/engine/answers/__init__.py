"""What the backend says, or fails to say, and how it is squared with what the gateway believes."""
