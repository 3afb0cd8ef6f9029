"""What every floor needs: errors, notices, levels, limits and safe files. No statistics."""
