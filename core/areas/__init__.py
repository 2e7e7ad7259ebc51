"""Areas on the globe, and which of them a position is in or near."""
