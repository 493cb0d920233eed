"""Lives from a register of assets and a log of dated events."""
