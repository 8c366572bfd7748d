"""Questions about a study as it stands: its front, a pick, predictions, robustness, status."""
