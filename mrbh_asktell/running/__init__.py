"""The asynchronous loop that keeps simulators busy."""
