"""The elastic net on normal scores of shares."""
