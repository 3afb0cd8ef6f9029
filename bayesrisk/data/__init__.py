"""From files to clean returns."""
