"""What a recording is, and one reader for each format."""
