"""What every layer uses: array checks, messages, JSON values, atomic writes and limits."""
