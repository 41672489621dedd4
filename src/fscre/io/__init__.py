"""Files and containers: reading, matching and writing."""
