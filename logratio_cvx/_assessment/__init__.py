"""What a fit is worth: inference, error control, accuracy and robustness."""
