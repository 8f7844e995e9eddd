"""What reports are made of: blocks and charts, which each method uses for its own section."""
